/* Reading an expansion. */
#include "replay/engine/event_kinds.h"
#include "replay/engine/expansion_state.h"

Expansion *expansion_create(const uint64_t *first_registers, unsigned slots, unsigned pc_slot) {
    Expansion *expansion = must_have(calloc(1, sizeof *expansion));
    expansion->slots = slots;
    expansion->pc_slot = pc_slot;
    memcpy(expansion->registers, first_registers, slots * sizeof *first_registers);
    return expansion;
}

void expansion_free(Expansion *expansion) {
    for (int column = 0; expansion && column < COLUMNS; column++)
        buffer_free(&expansion->columns[column]);
    free(expansion);
}

void expansion_set_column(Expansion *expansion, enum Column column, const uint8_t *data,
                          size_t size) {
    buffer_append(&expansion->columns[column], data, size);
}

const uint8_t *expansion_column(const Expansion *expansion, enum Column column, size_t *size) {
    *size = expansion->columns[column].size;
    return expansion->columns[column].data;
}

static bool write_is_sound(const Expansion *expansion, const Write *write) {
    size_t bytes = expansion->columns[COLUMN_BYTES].size;
    if (write->size > PAGE_BYTES - write->address % PAGE_BYTES)
        return false;
    if (write->kind == ACCESS_WRITE)
        return write->size <= sizeof write->value;
    return !write->size || (write->value <= bytes && write->size <= bytes - write->value);
}

bool expansion_is_sound(const Expansion *expansion, uint32_t ticks) {
    size_t entries = (size_t)ticks + 1, changes = COLUMN_COUNT(expansion, SLOTS, uint8_t);
    bool is_sound = COLUMN_COUNT(expansion, PCS, uint64_t) == entries &&
                    COLUMN_COUNT(expansion, KINDS, uint8_t) == entries &&
                    COLUMN_COUNT(expansion, FIRST_CHANGES, uint32_t) == entries &&
                    COLUMN_COUNT(expansion, DIFFERENCES, uint64_t) == changes;
    for (size_t i = 0; is_sound && i < entries; i++)
        is_sound = COLUMN(expansion, FIRST_CHANGES, uint32_t)[i] <= changes;
    for (size_t i = 0; is_sound && i < changes; i++)
        is_sound = COLUMN(expansion, SLOTS, uint8_t)[i] < expansion->slots;
    for (size_t i = 0; is_sound && i < COLUMN_COUNT(expansion, WRITES, Write); i++)
        is_sound = write_is_sound(expansion, &COLUMN(expansion, WRITES, Write)[i]);
    return is_sound;
}

const uint64_t *expansion_registers(Expansion *expansion, uint32_t tick) {
    const uint8_t *slots = COLUMN(expansion, SLOTS, uint8_t);
    const uint64_t *differences = COLUMN(expansion, DIFFERENCES, uint64_t);
    uint32_t wanted = COLUMN(expansion, FIRST_CHANGES, uint32_t)[tick];
    /* XOR undoes itself, so the direction does not matter. */
    for (uint32_t i = LEAST(wanted, expansion->applied), end = MOST(wanted, expansion->applied);
         i < end; i++)
        expansion->registers[slots[i]] ^= differences[i];
    expansion->applied = wanted;
    expansion->registers[expansion->pc_slot] = COLUMN(expansion, PCS, uint64_t)[tick];
    return expansion->registers;
}

/* The first entry whose tick, `offset` bytes into it, is not before `tick`. */
static size_t first_from(const Buffer *column, size_t entry_size, size_t offset, uint32_t tick) {
    size_t low = 0, high = column->size / entry_size;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (*(const uint32_t *)(column->data + middle * entry_size + offset) < tick)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

#define FIRST_FROM(expansion, name, Type, from) \
    (COLUMN(expansion, name, Type) +            \
     first_from(&(expansion)->columns[COLUMN_##name], sizeof(Type), offsetof(Type, tick), from))

static inline bool wanted(const Span *spans, size_t count, uint64_t address, uint64_t size) {
    return count && address < spans[count - 1].end && address + size > spans[0].start &&
           spans_overlap(spans, count, address, address + size);
}

size_t expansion_search(const Expansion *expansion, const Query *query, uint32_t first,
                        uint32_t last, Hit *hits, size_t room) {
    const Read *read = FIRST_FROM(expansion, READS, Read, first),
               *reads_end = FIRST_FROM(expansion, READS, Read, last);
    const Write *write = FIRST_FROM(expansion, WRITES, Write, first),
                *writes_end = FIRST_FROM(expansion, WRITES, Write, last);
    const uint64_t *pcs = COLUMN(expansion, PCS, uint64_t);
    size_t count = 0;
#define FOUND(...) (count++ < room ? (void)(*hits++ = (Hit){__VA_ARGS__}) : (void)0)
    for (uint32_t tick = first; tick < last; tick++) {
        if (wanted(query->executed, query->executed_count, pcs[tick], 1) &&
            tick_runs_instruction(COLUMN(expansion, KINDS, uint8_t)[tick]))
            FOUND(pcs[tick], 1, tick, ACCESS_EXECUTE);
        for (; query->read_count && read < reads_end && read->tick == tick; read++)
            if (wanted(query->read, query->read_count, read->address, read->size))
                FOUND(read->address, read->size, tick, ACCESS_READ);
        for (; query->written_count && write < writes_end && write->tick == tick; write++) {
            uint64_t size = write->size ? write->size : write->value;
            if (write->kind < ACCESS_PAGE_IN &&
                wanted(query->written, query->written_count, write->address, size))
                FOUND(write->address, size, tick, write->kind);
        }
    }
    return count;
}

int64_t expansion_skip(const Expansion *expansion, int64_t tick, int step, const Span *spans,
                       size_t count) {
    int64_t ticks = (int64_t)COLUMN_COUNT(expansion, PCS, uint64_t) - 1;
    while (tick >= 0 && tick < ticks && COLUMN(expansion, KINDS, uint8_t)[tick] == TICK_PLAIN &&
           wanted(spans, count, COLUMN(expansion, PCS, uint64_t)[tick], 1))
        tick += step;
    return tick;
}

/* A crowded table forgets, which costs the caller only another look. */
static bool meet(uint64_t *met, uint64_t pc) {
    size_t home = (pc * 0x9e3779b97f4a7c15 >> 32) % MET_PCS, at = home;
    for (int probes = 0; met[at] && met[at] != pc + 1; at = (at + 1) % MET_PCS)
        if (++probes > 16) {
            at = home;
            break;
        }
    bool is_new = met[at] != pc + 1;
    met[at] = pc + 1;
    return is_new;
}

static bool changes_bytes(const Expansion *expansion, int64_t tick, unsigned start, unsigned size) {
    const uint32_t *firsts = COLUMN(expansion, FIRST_CHANGES, uint32_t);
    for (uint32_t i = firsts[tick]; i < firsts[tick + 1]; i++) {
        unsigned slot_start = 8u * COLUMN(expansion, SLOTS, uint8_t)[i];
        const uint8_t *difference = (const uint8_t *)&COLUMN(expansion, DIFFERENCES, uint64_t)[i];
        for (unsigned at = MOST(start, slot_start); at < LEAST(start + size, slot_start + 8); at++)
            if (difference[at - slot_start])
                return true;
    }
    return false;
}

int64_t expansion_suspect(const Expansion *expansion, int64_t tick, int64_t first, unsigned start,
                          unsigned size, uint64_t *met) {
    while (tick >= first && COLUMN(expansion, KINDS, uint8_t)[tick] < TICK_SYSCALL &&
           !meet(met, COLUMN(expansion, PCS, uint64_t)[tick]) &&
           !changes_bytes(expansion, tick, start, size))
        tick--;
    return tick;
}
