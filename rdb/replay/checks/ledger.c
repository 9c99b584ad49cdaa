#include "replay/checks/ledger.h"

#include "trace/buffer.h"

enum { FIRST_CAPACITY = 1 << 12, ADJACENT_BYTES = 32, NEARBY_BYTES = 1 << 20 };

/* Neighbouring blocks get neighbouring entries, which keeps a busy heap's in the cache. */
static Allocation *slot_of(const Ledger *ledger, uint64_t address) {
    size_t index = ((address >> 8) * 0x9e3779b97f4a7c15 >> 32) + (address >> 5 & 7);
    for (;; index++) {
        Allocation *entry = &ledger->entries[index & (ledger->capacity - 1)];
        if (!entry->state || entry->address == address)
            return entry;
    }
}

Allocation *ledger_find(const Ledger *ledger, uint64_t address) {
    Allocation *entry = ledger->count ? slot_of(ledger, address) : NULL;
    return entry && entry->state ? entry : NULL;
}

static void grow(Ledger *ledger) {
    Ledger old = *ledger;
    ledger->capacity = MOST(2 * old.capacity, (size_t)FIRST_CAPACITY);
    ledger->entries = must_have(calloc(ledger->capacity, sizeof(Allocation)));
    LEDGER_EACH(old, block)
        if (block->state)
            *slot_of(ledger, block->address) = *block;
    free(old.entries);
}

Allocation *ledger_claim(Ledger *ledger, uint64_t address) {
    if (2 * ledger->count >= ledger->capacity)
        grow(ledger);
    Allocation *entry = slot_of(ledger, address);
    ledger->count += !entry->state;
    return entry;
}

void ledger_clear(Ledger *ledger) {
    free(ledger->entries);
    *ledger = (Ledger){0};
}

static uint64_t order_of(Stamp stamp) {
    return (uint64_t)stamp.generation << 56 | stamp.time;
}

static uint64_t distance(const Allocation *block, uint64_t address) {
    if (!block->state)
        return UINT64_MAX;
    uint64_t end = block->address + block->usable;
    return address < block->address ? block->address - address : address - LEAST(address, end);
}

static bool overlap(const Allocation *a, const Allocation *b) {
    return a->address < b->address + MOST(b->usable, 1) && b->address < a->address + a->usable;
}

static bool is_pointed_at(const Allocation *block, const uint64_t *pointers, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (block->state && pointers[i] - block->address < MOST(block->usable, 1))
            return true;
    return false;
}

Allocation ledger_explain(const Ledger *ledger, uint64_t address, const uint64_t *pointers,
                          size_t count) {
    Allocation below = {0}, above = {0}, freed = {0};
    LEDGER_EACH(*ledger, block) {
        if (block->state == ALLOCATION_FREED) {
            if (address - block->address < MOST(block->usable, 1) &&
                order_of(block->freed) >= order_of(freed.freed))
                freed = *block;
        } else if (block->state && block->address <= address) {
            if (block->address >= below.address)
                below = *block;
        } else if (block->state && (!above.state || block->address < above.address)) {
            above = *block;
        }
    }
    if (address - below.address < below.usable)
        return below;
    uint64_t past = distance(&below, address), before = distance(&above, address);
    bool is_above = before <= past;
    bool holds_above = is_pointed_at(&above, pointers, count);
    if (MOST(past, before) <= ADJACENT_BYTES &&
        holds_above != is_pointed_at(&below, pointers, count))
        is_above = holds_above;
    Allocation nearest = is_above ? above : below;
    /* What a live block has left of a freed one is that block's edge. */
    if (freed.state &&
        !(distance(&nearest, address) <= ADJACENT_BYTES && overlap(&nearest, &freed)))
        return freed;
    return distance(&nearest, address) <= NEARBY_BYTES ? nearest : (Allocation){0};
}
