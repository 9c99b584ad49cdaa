#include <stdlib.h>

#include "emu/elf/bytes.h"
#include "emu/elf/dwarf.h"

enum { MOST_CODES = 65536, LONGEST_ABBREVIATIONS = 1 << 20, DEEPEST = 256, LONGEST_KEY = 64 };

/* clang-format off */
enum {
    FORM_ADDR = 1, FORM_BLOCK2 = 3, FORM_BLOCK4, FORM_DATA2, FORM_DATA4, FORM_DATA8, FORM_STRING,
    FORM_BLOCK, FORM_BLOCK1, FORM_DATA1, FORM_FLAG, FORM_SDATA, FORM_STRP, FORM_UDATA,
    FORM_REF_ADDR, FORM_REF1, FORM_REF2, FORM_REF4, FORM_REF8, FORM_REF_UDATA, FORM_INDIRECT,
    FORM_SEC_OFFSET, FORM_EXPRLOC, FORM_FLAG_PRESENT, FORM_STRX, FORM_ADDRX, FORM_REF_SUP4,
    FORM_STRP_SUP, FORM_DATA16, FORM_LINE_STRP, FORM_REF_SIG8, FORM_IMPLICIT_CONST, FORM_LOCLISTX,
    FORM_RNGLISTX, FORM_REF_SUP8, FORM_STRX1, FORM_STRX2, FORM_STRX3, FORM_STRX4, FORM_ADDRX1,
    FORM_ADDRX2, FORM_ADDRX3, FORM_ADDRX4, FORM_GNU_REF_ALT = 0x1f20, FORM_GNU_STRP_ALT,
};
enum {
    AT_LOCATION = 2, AT_NAME, AT_LOW_PC = 0x11, AT_ABSTRACT_ORIGIN = 0x31, AT_SPECIFICATION = 0x47,
    AT_RANGES = 0x55, AT_STR_OFFSETS_BASE = 0x72,
};
enum {
    TAG_PARAMETER = 5, TAG_MEMBER = 0xd, TAG_INLINED = 0x1d, TAG_SUBPROGRAM = 0x2e,
    TAG_TEMPLATE_TYPE, TAG_TEMPLATE_VALUE,
};

static const uint8_t FIXED_SIZES[] = {
    [FORM_DATA1] = 1, [FORM_DATA2] = 2, [FORM_DATA4] = 4, [FORM_DATA8] = 8, [FORM_FLAG] = 1,
    [FORM_REF1] = 1, [FORM_REF2] = 2, [FORM_REF4] = 4, [FORM_REF8] = 8, [FORM_REF_SIG8] = 8,
    [FORM_STRX1] = 1, [FORM_STRX2] = 2, [FORM_STRX3] = 3, [FORM_STRX4] = 4, [FORM_REF_SUP4] = 4,
    [FORM_ADDRX1] = 1, [FORM_ADDRX2] = 2, [FORM_ADDRX3] = 3, [FORM_ADDRX4] = 4, [FORM_REF_SUP8] = 8,
};
/* clang-format on */

typedef struct {
    uint64_t offset;
    uint32_t tag;
    bool has_children;
} Entry;

static Bytes section_at(DwarfSection section, uint64_t offset) {
    return (Bytes){section.data, offset, section.size, false};
}

static void take_block(Bytes *bytes, uint64_t size, DwarfAttribute *attribute) {
    attribute->value = bytes->at;
    attribute->size = size;
    bytes_skip(bytes, size);
}

static void read_value(const DwarfUnit *unit, Bytes *bytes, DwarfAttribute *attribute) {
    if (attribute->form == FORM_INDIRECT)
        attribute->form = bytes_leb(bytes, false);
    uint64_t form = attribute->form;
    if (form < sizeof FIXED_SIZES && FIXED_SIZES[form]) {
        attribute->value = bytes_fixed(bytes, FIXED_SIZES[form]);
        return;
    }
    switch (form) {
    case FORM_ADDR:
        attribute->value = bytes_fixed(bytes, unit->address_size);
        break;
    case FORM_REF_ADDR:
        attribute->value =
            bytes_fixed(bytes, unit->version == 2 ? unit->address_size : unit->offset_size);
        break;
    case FORM_STRP:
    case FORM_SEC_OFFSET:
    case FORM_STRP_SUP:
    case FORM_LINE_STRP:
    case FORM_GNU_REF_ALT:
    case FORM_GNU_STRP_ALT:
        attribute->value = bytes_fixed(bytes, unit->offset_size);
        break;
    case FORM_SDATA:
    case FORM_UDATA:
    case FORM_REF_UDATA:
    case FORM_STRX:
    case FORM_ADDRX:
    case FORM_LOCLISTX:
    case FORM_RNGLISTX:
        attribute->value = bytes_leb(bytes, form == FORM_SDATA);
        break;
    case FORM_STRING:
        attribute->value = bytes->at;
        while (bytes_fixed(bytes, 1))
            continue;
        break;
    case FORM_BLOCK1:
    case FORM_BLOCK2:
    case FORM_BLOCK4:
        take_block(bytes,
                   bytes_fixed(bytes, form == FORM_BLOCK1   ? 1
                                      : form == FORM_BLOCK2 ? 2
                                                            : 4),
                   attribute);
        break;
    case FORM_BLOCK:
    case FORM_EXPRLOC:
        take_block(bytes, bytes_leb(bytes, false), attribute);
        break;
    case FORM_DATA16:
        take_block(bytes, 16, attribute);
        break;
    case FORM_FLAG_PRESENT:
        attribute->value = 1;
        break;
    case FORM_IMPLICIT_CONST:
        break;
    default:
        bytes->failed = true;
    }
}

static bool next_attribute(Bytes *abbreviation, DwarfAttribute *attribute) {
    attribute->name = bytes_leb(abbreviation, false);
    attribute->form = bytes_leb(abbreviation, false);
    attribute->value = attribute->form == FORM_IMPLICIT_CONST ? bytes_leb(abbreviation, true) : 0;
    return attribute->name != 0;
}

/* A tag of 0 ends a list of children. */
static bool read_entry(const DwarfUnit *unit, Bytes *bytes, Entry *entry,
                       DwarfAttribute *attributes) {
    *entry = (Entry){.offset = bytes->at};
    attributes->name = 0;
    uint64_t code = bytes_leb(bytes, false);
    if (!code)
        return !bytes->failed;
    if (code >= unit->codes || !unit->by_code[code])
        return false;
    Bytes abbreviation =
        section_at(unit->sections->abbreviations, unit->abbreviations + unit->by_code[code]);
    entry->tag = (uint16_t)bytes_leb(&abbreviation, false);
    entry->has_children = bytes_fixed(&abbreviation, 1);
    for (unsigned count = 0; count < DWARF_MOST_ATTRIBUTES; count++) {
        if (!next_attribute(&abbreviation, &attributes[count]))
            return entry->tag && !bytes->failed;
        read_value(unit, bytes, &attributes[count]);
    }
    return false;
}

static void index_abbreviations(DwarfUnit *unit) {
    Bytes bytes = section_at(unit->sections->abbreviations, unit->abbreviations);
    for (uint64_t code; (code = bytes_leb(&bytes, false)) && code < MOST_CODES &&
                        bytes.at - unit->abbreviations < LONGEST_ABBREVIATIONS;) {
        if (code >= unit->codes) {
            uint32_t codes = 2 * (uint32_t)code + 32;
            uint32_t *grown = realloc(unit->by_code, codes * sizeof *grown);
            if (!grown)
                return;
            memset(grown + unit->codes, 0, (codes - unit->codes) * sizeof *grown);
            unit->by_code = grown;
            unit->codes = codes;
        }
        unit->by_code[code] = (uint32_t)(bytes.at - unit->abbreviations);
        bytes_leb(&bytes, false);
        bytes_skip(&bytes, 1);
        for (DwarfAttribute ignored; next_attribute(&bytes, &ignored);)
            continue;
    }
}

static Bytes open_unit(DwarfUnit *unit, uint64_t offset) {
    if (!unit->by_code)
        index_abbreviations(unit);
    return (Bytes){unit->sections->info.data, offset, unit->end, false};
}

void dwarf_unit_clear(DwarfUnit *unit) {
    free(unit->by_code);
    unit->by_code = NULL;
    unit->codes = 0;
}

uint32_t dwarf_read_entry(DwarfUnit *unit, uint64_t offset, DwarfAttribute *attributes) {
    Bytes bytes = open_unit(unit, offset);
    Entry entry;
    return read_entry(unit, &bytes, &entry, attributes) ? entry.tag : 0;
}

static uint32_t marked_tag(const Entry *entry, const DwarfAttribute *attribute) {
    for (; attribute->name; attribute++)
        if (attribute->name == AT_LOW_PC || attribute->name == AT_RANGES)
            return entry->tag | DWARF_HAS_CODE;
    return entry->tag;
}

uint64_t dwarf_outline(DwarfUnit *unit, DwarfOutline *entries, uint64_t room) {
    Bytes bytes = open_unit(unit, unit->first_entry);
    DwarfAttribute attributes[DWARF_MOST_ATTRIBUTES];
    uint32_t open[DEEPEST] = {0}, depth = 0, count = 0;
    for (Entry entry; depth + 1 < DEEPEST && read_entry(unit, &bytes, &entry, attributes);) {
        for (const DwarfAttribute *at = attributes; at->name; at++)
            if (at->name == AT_LOCATION &&
                (at->form == FORM_SEC_OFFSET || at->form == FORM_LOCLISTX))
                unit->has_location_lists = true;
        if (entry.tag) {
            if (count < room)
                entries[count] = (DwarfOutline){(uint32_t)(entry.offset - unit->start), open[depth],
                                                count + 1, marked_tag(&entry, attributes)};
            if (entry.has_children)
                open[++depth] = count;
            count++;
        } else if (depth && open[depth--] < room) {
            entries[open[depth + 1]].after = count;
        }
        if (!depth)
            break;
    }
    for (; depth; depth--)
        if (open[depth] < room)
            entries[open[depth]].after = count;
    return count;
}

uint64_t dwarf_name_key(const uint8_t *name, uint64_t size) {
    uint64_t hash = 0xcbf29ce484222325;
    for (uint64_t at = 0; at < size && at < LONGEST_KEY && name[at] && name[at] != '<'; at++)
        hash = (hash ^ name[at]) * 0x100000001b3;
    return hash >> 16;
}

static uint64_t key_of_name(const DwarfUnit *unit, const DwarfAttribute *name) {
    const DwarfSections *sections = unit->sections;
    DwarfSection strings = sections->strings;
    uint64_t offset = name->value;
    if (name->form == FORM_STRING) {
        strings = sections->info;
    } else if (name->form == FORM_LINE_STRP) {
        strings = sections->line_strings;
    } else if (name->form == FORM_GNU_STRP_ALT || name->form == FORM_STRP_SUP) {
        strings = sections->shared_strings;
    } else if (name->form != FORM_STRP) {
        Bytes table =
            section_at(sections->string_offsets, unit->string_base + offset * unit->offset_size);
        offset = bytes_fixed(&table, unit->offset_size);
    }
    return offset < strings.size ? dwarf_name_key(strings.data + offset, strings.size - offset) : 0;
}

static uint64_t key_of_origin(const DwarfUnit *unit, const DwarfAttribute *origin) {
    if (origin->form == FORM_GNU_REF_ALT || origin->form == FORM_REF_SUP4)
        return DWARF_KEY_SHARED_ORIGIN + origin->value;
    return DWARF_KEY_ORIGIN + origin->value + (origin->form == FORM_REF_ADDR ? 0 : unit->start);
}

static bool is_listed(uint32_t tag, bool in_function) {
    if (in_function)
        return tag == TAG_SUBPROGRAM || tag == TAG_INLINED;
    return tag != TAG_PARAMETER && tag != TAG_TEMPLATE_TYPE && tag != TAG_TEMPLATE_VALUE;
}

uint64_t dwarf_list_names(DwarfUnit *unit, DwarfName *names, uint64_t room) {
    Bytes bytes = open_unit(unit, unit->first_entry);
    DwarfAttribute attributes[DWARF_MOST_ATTRIBUTES];
    bool in_function[DEEPEST] = {false};
    uint64_t depth = 0, count = 0;
    for (Entry entry; depth + 1 < DEEPEST && read_entry(unit, &bytes, &entry, attributes);) {
        bool listed = is_listed(entry.tag, in_function[depth]);
        for (const DwarfAttribute *at = attributes; listed && at->name; at++) {
            bool is_origin = at->name == AT_ABSTRACT_ORIGIN || at->name == AT_SPECIFICATION;
            if (at->name == AT_STR_OFFSETS_BASE)
                unit->string_base = at->value;
            if (depth && (is_origin || at->name == AT_NAME) && count++ < room)
                names[count - 1] = (DwarfName){
                    is_origin ? key_of_origin(unit, at) : key_of_name(unit, at),
                    entry.offset | (uint64_t)marked_tag(&entry, attributes) << DWARF_TAG_SHIFT};
        }
        if (entry.has_children) {
            in_function[depth + 1] = in_function[depth] || entry.tag == TAG_SUBPROGRAM;
            depth++;
        } else if (!entry.tag && depth) {
            depth--;
        }
        if (!depth)
            break;
    }
    return count;
}

/* By key, and stable: an even number of radix passes. */
void dwarf_sort_names(DwarfName *names, DwarfName *scratch, uint64_t count) {
    enum { BITS = 11, MASK = (1 << BITS) - 1 };
    for (unsigned shift = 0; shift < 64; shift += BITS) {
        uint64_t places[MASK + 2] = {0};
        for (uint64_t at = 0; at < count; at++)
            places[(names[at].key >> shift & MASK) + 1]++;
        for (unsigned digit = 0; digit < MASK; digit++)
            places[digit + 1] += places[digit];
        for (uint64_t at = 0; at < count; at++)
            scratch[places[names[at].key >> shift & MASK]++] = names[at];
        DwarfName *sorted = scratch;
        scratch = names;
        names = sorted;
    }
}
