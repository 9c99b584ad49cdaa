/* The bytes that each string function is defined to touch. The real ones read more, on purpose. */
#include "replay/checks/heap_state.h"

enum { WIDE_BYTES = 4, LONGEST_STRING = 1 << 30, NOTHING_SOUGHT = -1 };

typedef struct {
    GuestReader reader;
    uint64_t start;
    unsigned unit;
} Text;

static inline bool unit_at(Text *text, uint64_t index, uint32_t *value) {
    uint8_t byte;
    *value = 0;
    for (unsigned i = 0; i < text->unit; i++) {
        if (!guest_byte(&text->reader, text->start + index * text->unit + i, &byte))
            return false;
        *value |= (uint32_t)byte << 8 * i;
    }
    return true;
}

/* The units up to and including the first that is `sought`, a terminator, or unreadable. */
static uint64_t scan(Text *text, uint64_t limit, bool is_terminated, int64_t sought) {
    uint64_t count = 0;
    for (uint32_t value; count < LEAST(limit, LONGEST_STRING);)
        if (!unit_at(text, count++, &value) || value == sought || (is_terminated && !value))
            break;
    return count;
}

uint64_t guest_string_size(Machine *machine, uint64_t address) {
    return scan(&(Text){{.machine = machine}, address, 1}, UINT64_MAX, true, NOTHING_SOUGHT);
}

static uint32_t folded(uint32_t value) {
    return value - 'A' < 26 ? value | 32 : value;
}

static uint64_t compare(Text *a, Text *b, uint64_t limit, unsigned traits) {
    uint64_t count = 0;
    for (uint32_t x, y; count < LEAST(limit, LONGEST_STRING);) {
        count++;
        if (!unit_at(a, count - 1, &x) || !unit_at(b, count - 1, &y) ||
            (x != y && !(traits & TRAIT_FOLDS_CASE && folded(x) == folded(y))) ||
            (traits & TRAIT_TERMINATED && !x))
            break;
    }
    return count;
}

static uint64_t span(Text *text, Text *set, bool stops_at_member) {
    bool is_member[256] = {0};
    uint64_t count = 0;
    uint32_t value;
    for (uint64_t i = 0; i < LONGEST_STRING && unit_at(set, i, &value) && value; i++)
        is_member[value & 0xff] = true;
    while (unit_at(text, count++, &value) && value && is_member[value & 0xff] != stops_at_member &&
           count < LONGEST_STRING)
        continue;
    return count;
}

/* The units up to the end of the first match. Anything longer than this is no better. */
static uint64_t find_text(Text *text, Text *sought, uint64_t length, unsigned traits) {
    enum { MOST_COMPARED = 16 };
    uint64_t wanted = LEAST(length, MOST_COMPARED);
    Text rest = *text;
    uint32_t value, last, last_sought;
    for (uint64_t at = 0; wanted && at < LONGEST_STRING; at++, rest.start++) {
        if (!unit_at(text, at, &value) || !value)
            return at + 1;
        if (compare(&rest, sought, wanted, traits) == wanted && unit_at(&rest, wanted - 1, &last) &&
            unit_at(sought, wanted - 1, &last_sought) && folded(last) == folded(last_sought))
            return at + wanted;
    }
    return 0;
}

static void touch(Heap *heap, enum Deed deed, const Text *text, uint64_t skipped, uint64_t units) {
    uint64_t address = text->start + skipped * text->unit, size = units * text->unit;
    if (shadow_allowed_run(&heap->shadow, address, LEAST(size, LONGEST_STRING)) < size)
        incident_check_range(heap, incident_of_call(heap, deed, address, size));
    else if (size && is_suspect(&heap->stale, address))
        incident_suspect(heap, incident_of_call(heap, deed, address, size));
}

void string_function_check(Heap *heap) {
    const Visit *visit = &heap->thread.visit;
    const uint64_t *arguments = visit->arguments;
    unsigned traits = visit->routine.traits, kind = visit->routine.kind;
    unsigned unit = traits & TRAIT_WIDE ? WIDE_BYTES : 1;
    bool is_terminated = traits & TRAIT_TERMINATED, is_counted = traits & TRAIT_COUNTED;
    uint64_t limit = is_counted ? arguments[kind == ROUTINE_MEASURE ? 1 : 2] : UINT64_MAX;
    uint32_t value, sought = (uint32_t)arguments[1] & (unit == 1 ? 0xff : UINT32_MAX);
    Text first = {{.machine = heap->machine}, arguments[0], unit}, second = first;
    second.start = arguments[1];
    uint64_t count;

    switch (kind) {
    case ROUTINE_MEASURE:
        return touch(heap, DEED_READ, &first, 0, scan(&first, limit, true, NOTHING_SOUGHT));
    case ROUTINE_FIND:
        return touch(heap, DEED_READ, &first, 0, scan(&first, limit, is_terminated, sought));
    case ROUTINE_FIND_LAST:
        for (count = limit; count && unit_at(&first, --count, &value) && value != sought;)
            continue;
        return touch(heap, DEED_READ, &first, count, limit - count);
    case ROUTINE_FIND_TEXT:
        count = scan(&second, limit, true, NOTHING_SOUGHT);
        touch(heap, DEED_READ, &second, 0, count);
        return touch(heap, DEED_READ, &first, 0, find_text(&first, &second, count - 1, traits));
    case ROUTINE_SPAN:
        touch(heap, DEED_READ, &second, 0, scan(&second, limit, true, NOTHING_SOUGHT));
        return touch(heap, DEED_READ, &first, 0, span(&first, &second, traits & TRAIT_COMPLEMENT));
    case ROUTINE_COMPARE:
        count = compare(&first, &second, limit, traits);
        touch(heap, DEED_READ, &first, 0, count);
        return touch(heap, DEED_READ, &second, 0, count);
    case ROUTINE_COPY:
        count = is_terminated ? scan(&second, limit, true, NOTHING_SOUGHT) : limit;
        touch(heap, DEED_READ, &second, 0, count);
        return touch(heap, DEED_WRITE, &first, 0, is_counted ? limit : count);
    case ROUTINE_APPEND: {
        uint64_t present = scan(&first, UINT64_MAX, true, NOTHING_SOUGHT);
        count = scan(&second, limit, true, NOTHING_SOUGHT);
        bool is_cut = !count || (unit_at(&second, count - 1, &value) && value);
        touch(heap, DEED_READ, &first, 0, present);
        touch(heap, DEED_READ, &second, 0, count);
        return touch(heap, DEED_WRITE, &first, present - 1, count + is_cut);
    }
    case ROUTINE_FILL:
        return touch(heap, DEED_WRITE, &first, 0, limit);
    }
}
