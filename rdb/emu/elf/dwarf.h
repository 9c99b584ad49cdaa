/* The parts of DWARF that are too long to read in Python: entries and line programs.
 *
 * Input is untrusted. A function stops at the first damage and returns what came before it. The
 * caller owns every section and result array, and keeps `end` within its section. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    const uint8_t *data;
    uint64_t size;
} DwarfSection;

typedef struct {
    DwarfSection info, abbreviations, strings, line_strings, string_offsets, shared_strings;
} DwarfSections;

typedef struct {
    const DwarfSections *sections;
    uint64_t start, first_entry, end, abbreviations;
    uint32_t version, offset_size, address_size;
    /* Filled on first use, and freed by dwarf_unit_clear. */
    uint64_t string_base;
    uint32_t *by_code, codes;
    bool has_location_lists; /* set by dwarf_outline */
} DwarfUnit;

/* For a string or block that the entry holds, `value` is its offset in the section. */
typedef struct {
    uint64_t name, form, value, size;
} DwarfAttribute;

/* `parent` and `after`, which follows the last descendant, are places in the same array. */
typedef struct {
    uint32_t offset, parent, after, tag;
} DwarfOutline;

/* `entry` is an offset, with the tag above DWARF_TAG_SHIFT. `key` is that of the entry's name, or
 * DWARF_KEY_ORIGIN or DWARF_KEY_SHARED_ORIGIN plus the offset of the entry that it completes. */
typedef struct {
    uint64_t key, entry;
} DwarfName;

typedef struct {
    uint64_t address, file, line, column, flags;
} DwarfRow;

enum {
    DWARF_MOST_ATTRIBUTES = 64,
    DWARF_TAG_SHIFT = 44,
    DWARF_HAS_CODE = 65536, /* added to a tag */
    DWARF_KEY_ORIGIN = 0x1000000000000,
    DWARF_KEY_SHARED_ORIGIN = 0x2000000000000,
    ROW_STATEMENT = 1,
    ROW_END = 2,
    ROW_PROLOGUE_END = 4,
    ROW_DISCRIMINATED = 8,
};

void dwarf_unit_clear(DwarfUnit *unit);
/* Returns the tag, or 0. The attributes end with one whose name is 0. */
uint32_t dwarf_read_entry(DwarfUnit *unit, uint64_t offset, DwarfAttribute *attributes);
/* These three return how many results there are, which may be more than `room`. */
uint64_t dwarf_outline(DwarfUnit *unit, DwarfOutline *entries, uint64_t room);
uint64_t dwarf_list_names(DwarfUnit *unit, DwarfName *names, uint64_t room);
/* `header` is the offset of minimum_instruction_length. */
uint64_t dwarf_run_lines(const uint8_t *section, uint64_t header, uint64_t program, uint64_t end,
                         uint32_t version, DwarfRow *rows, uint64_t room);
/* Drops the rows that gdb drops, in place, and returns how many are left. Then only the row that
 * ends a sequence has line 0. `same_files` gives for each file the first number with its path. */
uint64_t dwarf_keep_rows(DwarfRow *rows, uint64_t count, const uint32_t *same_files,
                         uint64_t files);
/* Template arguments do not count. */
uint64_t dwarf_name_key(const uint8_t *name, uint64_t size);
void dwarf_sort_names(DwarfName *names, DwarfName *scratch, uint64_t count);
