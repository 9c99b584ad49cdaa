#include "replay/checks/heap_state.h"

enum { MOST_MARKED_BYTES = 1 << 14, RESTORED_BYTES = 1024 };

void stale_pointers_free(StalePointers *stale) {
    free(stale->tenants);
    free(stale->words);
    *stale = (StalePointers){0};
}

void stale_pointers_reset(StalePointers *stale) {
    stale_pointers_free(stale);
    stale->tenants = must_have(calloc(GRANULES, sizeof *stale->tenants));
    stale->words = must_have(calloc(REMEMBERED_WORDS, sizeof *stale->words));
}

void stale_pointers_note_block(StalePointers *stale, uint64_t address, uint64_t size) {
    uint64_t last = (address + LEAST(MOST(size, 1), MOST_MARKED_BYTES) - 1) >> GRANULE_BITS;
    stale->last_tenant = (uint16_t)(stale->last_tenant % UINT16_MAX + 1);
    for (uint64_t granule = address >> GRANULE_BITS; granule <= last; granule++)
        *tenant_of(stale, granule) = stale->last_tenant;
    stale->blocks_left = 0;
}

/* A function gives its caller's registers back, whether or not they still mean anything. */
static bool is_restoring(const Heap *heap, uint64_t address) {
    return cpu_block(heap->cpu)->flow == FLOW_RETURN &&
           address - heap->registers[heap->cpu->arch->sp_slot] < RESTORED_BYTES;
}

void stale_pointer_load(Heap *heap, uint64_t address, uint32_t info) {
    StalePointers *stale = &heap->stale;
    StoredPointer *stored = pointer_stored_at(stale, address);
    uint64_t value = guest_word(heap->machine, address);
    if (value >> GRANULE_BITS != stored->granule) {
        *stored = (StoredPointer){0};
    } else if (!heap->thread.visit.routine.kind && !is_restoring(heap, address)) {
        stale->value = value;
        stale->time = incident_of_access(heap, DEED_READ, address, info).time;
        stale->old_tenant = stored->tenant;
        stale->new_tenant = *tenant_of(stale, stored->granule);
        stale->blocks_left = SUSPICIOUS_BLOCKS;
        stale->is_ambiguous = false;
    }
}
