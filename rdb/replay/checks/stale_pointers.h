/* Notices a pointer that was stored for one block, and is loaded when another has its memory.
 *
 * The tables are indexed by the low bits of addresses, and registers are not followed. So this
 * only names suspects: the caller must trace each one back to its allocation. */
#pragma once

#include "replay/checks/shadow.h"

enum {
    GRANULE_BITS = 4,
    GRANULES = 1 << 26,
    REMEMBERED_WORDS = 1 << 22,
    NEARBY_MEMBER_BYTES = 256,
    SUSPICIOUS_BLOCKS = 24, /* of code, from the load of a pointer to its use */
};

typedef struct {
    uint64_t granule : 48;
    uint64_t tenant : 16; /* of that granule, when the pointer was made */
} StoredPointer;

typedef struct {
    uint16_t *tenants;    /* for each granule, a serial number of the last block that had it */
    StoredPointer *words; /* the last pointer to the heap that was stored in each */
    uint16_t last_tenant;
    /* The stale pointer that was last loaded. */
    uint64_t value, time;

    uint16_t old_tenant, new_tenant;
    unsigned blocks_left;
    bool is_ambiguous; /* a sound pointer with the same value has been loaded since */
} StalePointers;

void stale_pointers_reset(StalePointers *stale);
void stale_pointers_free(StalePointers *stale);
void stale_pointers_note_block(StalePointers *stale, uint64_t address, uint64_t size);

static inline uint16_t *tenant_of(const StalePointers *stale, uint64_t granule) {
    return &stale->tenants[granule % GRANULES];
}

static inline StoredPointer *pointer_stored_at(const StalePointers *stale, uint64_t address) {
    /* The stack and the loader's data have the same low bits, so the high ones shift the index. */
    uint64_t word = address / sizeof(uint64_t);
    return &stale->words[(word + word / REMEMBERED_WORDS * 0x9e377) % REMEMBERED_WORDS];
}

static inline void stale_pointers_note_store(StalePointers *stale, const Shadow *shadow,
                                             uint64_t address, uint64_t value) {
    if (value >> ZONE_BITS >= ZONES || !shadow->zones[value >> ZONE_BITS])
        return;
    uint16_t tenant = *tenant_of(stale, value >> GRANULE_BITS);
    bool is_derived = stale->blocks_left && !stale->is_ambiguous && tenant == stale->new_tenant &&
                      value - stale->value < NEARBY_MEMBER_BYTES;
    tenant = is_derived ? stale->old_tenant : tenant;
    *pointer_stored_at(stale, address) =
        (StoredPointer){value >> GRANULE_BITS & ((1ull << 48) - 1), tenant};
}

/* Whether the address is in the block that a stale pointer has just been loaded for. */
static inline bool is_suspect(const StalePointers *stale, uint64_t address) {
    return stale->blocks_left && *tenant_of(stale, address >> GRANULE_BITS) == stale->new_tenant;
}
