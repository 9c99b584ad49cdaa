#include "emu/elf/bytes.h"
#include "emu/elf/dwarf.h"

enum {
    EXTENDED,
    COPY,
    ADVANCE_PC,
    ADVANCE_LINE,
    SET_FILE,
    SET_COLUMN,
    NEGATE_STATEMENT,
    CONSTANT_ADD_PC = 8,
    FIXED_ADVANCE_PC,
    SET_PROLOGUE_END,
};
enum { END_SEQUENCE = 1, SET_ADDRESS, SET_DISCRIMINATOR = 4 };

static void run_extended(Bytes *bytes, DwarfRow *row) {
    uint64_t size = bytes_leb(bytes, false), start = bytes->at;
    bytes_skip(bytes, size);
    Bytes operands = {bytes->data, start, bytes->at, false};
    uint64_t operation = bytes_fixed(&operands, 1);
    if (operation == END_SEQUENCE)
        row->flags |= ROW_END;
    else if (operation == SET_ADDRESS)
        row->address = bytes_fixed(&operands, size - 1);
    else if (operation == SET_DISCRIMINATOR && bytes_leb(&operands, false))
        row->flags |= ROW_DISCRIMINATED;
}

uint64_t dwarf_run_lines(const uint8_t *section, uint64_t header, uint64_t program, uint64_t end,
                         uint32_t version, DwarfRow *rows, uint64_t room) {
    Bytes bytes = {section, header, end, false};
    uint64_t unit = bytes_fixed(&bytes, 1);
    bytes_skip(&bytes, version >= 4);
    DwarfRow first = {.file = 1, .line = 1, .flags = bytes_fixed(&bytes, 1) ? ROW_STATEMENT : 0};
    int8_t line_base = (int8_t)bytes_fixed(&bytes, 1);
    uint64_t line_range = bytes_fixed(&bytes, 1), first_special = bytes_fixed(&bytes, 1);
    const uint8_t *operand_counts = section + bytes.at;
    if (!line_range || !bytes_skip(&bytes, first_special - 1))
        return 0;
    bytes.at = program;
    uint64_t count = 0;
    for (DwarfRow row = first; bytes.at < end;) {
        uint64_t operation = bytes_fixed(&bytes, 1);
        if (operation >= first_special) {
            row.address += (operation - first_special) / line_range * unit;
            row.line += (uint64_t)line_base + (operation - first_special) % line_range;
            operation = COPY;
        }
        switch (operation) {
        case EXTENDED:
            run_extended(&bytes, &row);
            break;
        case ADVANCE_PC:
            row.address += bytes_leb(&bytes, false) * unit;
            break;
        case ADVANCE_LINE:
            row.line += bytes_leb(&bytes, true);
            break;
        case SET_FILE:
            row.file = bytes_leb(&bytes, false);
            break;
        case SET_COLUMN:
            row.column = bytes_leb(&bytes, false);
            break;
        case NEGATE_STATEMENT:
            row.flags ^= ROW_STATEMENT;
            break;
        case CONSTANT_ADD_PC:
            row.address += (255 - first_special) / line_range * unit;
            break;
        case FIXED_ADVANCE_PC:
            row.address += bytes_fixed(&bytes, 2);
            break;
        case SET_PROLOGUE_END:
            row.flags |= ROW_PROLOGUE_END;
            break;
        case COPY:
            break;
        default:
            for (unsigned left = operand_counts[operation - 1]; left; left--)
                bytes_leb(&bytes, false);
        }
        if (operation != COPY && !(row.flags & ROW_END))
            continue;
        row.line = (uint32_t)row.line;
        if (count++ < room)
            rows[count - 1] = row;
        if (row.flags & ROW_END)
            row = first;
        row.flags &= ROW_STATEMENT;
    }
    return count;
}

uint64_t dwarf_keep_rows(DwarfRow *rows, uint64_t count, const uint32_t *same_files,
                         uint64_t files) {
    const uint64_t NO_FILE = UINT64_MAX;
    uint64_t kept = 0, first = 0, last_file = NO_FILE, last_line = 0;
    DwarfRow previous = {0};
    bool has_statement = false, is_discriminated = false;
    for (uint64_t at = 0; at < count; at++) {
        DwarfRow row = rows[at];
        row.file = row.file < files ? same_files[row.file] : NO_FILE;
        bool is_statement = row.flags & ROW_STATEMENT, changes_file = row.file != last_file;
        has_statement &= row.address == previous.address;
        is_discriminated =
            row.flags & ROW_DISCRIMINATED || (is_discriminated && row.line == previous.line);
        /* Code of line 0 belongs to the line before it. */
        bool is_ignored = !row.line || (changes_file && has_statement && !is_statement);
        has_statement |= is_statement;
        previous = row;
        if (row.flags & ROW_END || (changes_file && !is_ignored))
            while (kept > first && rows[kept - 1].address == row.address)
                kept--;
        if (row.flags & ROW_END) {
            rows[kept++] = (DwarfRow){.address = row.address};
            first = kept;
            last_file = NO_FILE;
            has_statement = false;
        } else if (row.file != NO_FILE && !is_ignored) {
            if (changes_file || row.line != last_line || !is_discriminated)
                rows[kept++] = row;
            last_file = row.file;
            last_line = row.line;
        }
    }
    return first;
}
