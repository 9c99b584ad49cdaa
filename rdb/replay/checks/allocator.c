/* What the allocator's calls do to the ledger and the shadow. Memory that it maps is forbidden
 * until it hands that out. */
#include "replay/checks/heap_state.h"

enum { GROUPING_DEPTH = 12 };

static Stamp stamp_of(const Heap *heap) {
    return (Stamp){heap->thread.visit.time & ((1ull << 48) - 1), heap->generation & 0xff,
                   heap->thread.visit.routine.label & 0xff};
}

/* Any byte may now be in a block. Only what is allocated or freed from here on is judged. */
void allocator_note_unseen_use(Heap *heap, uint64_t time) {
    heap->unseen = (Stamp){time & ((1ull << 48) - 1), heap->generation & 0xff, 0};
    shadow_clear(&heap->shadow);
}

static bool may_be_unseen(const Heap *heap, const Allocation *block) {
    Stamp unseen = heap->unseen;
    if (!unseen.time || !block)
        return unseen.time;
    return block->freed.generation == unseen.generation
               ? block->freed.time < unseen.time
               : block->freed.generation < unseen.generation;
}

/* A block is over from the call on, since another thread may be given it before the return. */
static Allocation release(Heap *heap, uint64_t address) {
    const Visit *visit = &heap->thread.visit;
    Allocation *block = ledger_find(&heap->ledger, address);
    if (block && block->state == ALLOCATION_LIVE) {
        Allocation was = *block;
        if (is_suspect(&heap->stale, address))
            incident_suspect(heap, incident_of_call(heap, DEED_FREE, address, 0));
        block->state = ALLOCATION_FREED;
        block->freed = stamp_of(heap);
        return was;
    }
    /* When a thread ends, glibc frees the chunks in its cache a second time. */
    if (!is_allocator_code(heap, visit->return_pc - 1) && !may_be_unseen(heap, block))
        incident_note(heap, incident_of_call(heap, DEED_FREE, address, 0));
    return (Allocation){0};
}

/* A block claims no more than is mapped, or a forged one would take gigabytes of shadow. */
static uint64_t mapped_part(const Heap *heap, uint64_t address, uint64_t size) {
    uint64_t mapped = 0;
    if (size < PAGE_BYTES)
        return size;
    for (const Area *area;
         mapped < size && (area = address_map_find(&heap->machine->map, address + mapped));)
        mapped = area->region.end - address;
    return LEAST(mapped, size);
}

/* Its first `kept` bytes are allowed already. */
static void admit(Heap *heap, Allocation block, uint64_t kept) {
    unsigned guard = heap->setup.guard_bytes;
    block.usable = mapped_part(heap, block.address, block.usable);
    block.size = LEAST(block.size, block.usable);
    *ledger_claim(&heap->ledger, block.address) = block;
    if (block.usable > kept)
        shadow_allow(&heap->shadow, block.address + kept, block.usable - kept);
    shadow_forbid(&heap->shadow, block.address - guard, guard);
    shadow_forbid(&heap->shadow, block.address + block.usable,
                  MOST(guard, kept - LEAST(kept, block.usable)));
}

static void allocate(Heap *heap, uint64_t address, uint64_t size, uint64_t kept) {
    if (address && !kept)
        stale_pointers_note_block(&heap->stale, address, size);
    if (address)
        admit(heap,
              (Allocation){.address = address,
                           .size = size,
                           .usable = size,
                           .allocated = stamp_of(heap),
                           .stack = (uint32_t)stack_hash(heap, GROUPING_DEPTH),
                           .state = ALLOCATION_LIVE},
              kept);
}

void allocator_enter(Heap *heap) {
    Visit *visit = &heap->thread.visit;
    unsigned kind = visit->routine.kind;
    if (kind != ROUTINE_FREE && kind != ROUTINE_REALLOC)
        return;
    visit->resized = visit->arguments[0] ? release(heap, visit->arguments[0]) : (Allocation){0};
    visit->keeps_resized = visit->resized.state;
    if (kind == ROUTINE_FREE)
        allocator_pause(heap);
}

void allocator_pause(Heap *heap) {
    Visit *visit = &heap->thread.visit;
    if (visit->keeps_resized)
        shadow_forbid(&heap->shadow, visit->resized.address, visit->resized.usable);
    visit->keeps_resized = false;
}

static void finish_resizing(Heap *heap, uint64_t result, uint64_t size) {
    Visit *visit = &heap->thread.visit;
    bool stays = visit->keeps_resized && result == visit->resized.address;
    visit->keeps_resized &= !stays;
    allocator_pause(heap);
    if (!result && size && visit->resized.state)
        admit(heap, visit->resized, 0);
    allocate(heap, result, size, stays ? visit->resized.usable : 0);
}

static void widen(Heap *heap, uint64_t address, uint64_t usable) {
    Allocation *block = ledger_find(&heap->ledger, address);
    if (!block || block->state != ALLOCATION_LIVE || usable <= block->usable)
        return;
    Allocation wider = *block;
    wider.usable = usable;
    admit(heap, wider, block->usable);
}

void allocator_leave(Heap *heap, uint64_t result) {
    const uint64_t *arguments = heap->thread.visit.arguments;
    switch (heap->thread.visit.routine.kind) {
    case ROUTINE_MALLOC:
        return allocate(heap, result, arguments[0], 0);
    case ROUTINE_CALLOC:
        return allocate(heap, result, arguments[0] * arguments[1], 0);
    case ROUTINE_MEMALIGN:
        return allocate(heap, result, arguments[1], 0);
    case ROUTINE_PVALLOC:
        return allocate(heap, result, (arguments[0] + PAGE_BYTES - 1) & -(uint64_t)PAGE_BYTES, 0);
    case ROUTINE_POSIX_MEMALIGN:
        return allocate(heap, (uint32_t)result ? 0 : guest_word(heap->machine, arguments[0]),
                        arguments[2], 0);
    case ROUTINE_REALLOC:
        return finish_resizing(heap, result, arguments[1]);
    case ROUTINE_USABLE_SIZE:
        return widen(heap, arguments[0], result);
    }
}

static uint64_t frame_of(const Region *region, uint64_t address) {
    return region->frame + ((address - region->start) >> PAGE_BITS);
}

/* An unmapped page keeps its bits, so that a fault there can be explained. */
void allocator_map(Heap *heap, const Region *region) {
    const AddressMap *map = &heap->machine->map;
    const Visit *visit = &heap->thread.visit;
    bool is_for_heap = is_allocator(&visit->routine);
    if (is_for_heap)
        allocator_pause(heap);
    for (uint64_t at = region->start, next; region->frame && at < region->end; at = next) {
        size_t index = address_map_search(map, at);
        const Region *old = index < map->count ? &map->areas[index].region : NULL;
        bool was_mapped = old && old->start <= at;
        next = LEAST(region->end, was_mapped ? old->end : old ? old->start : region->end);
        bool is_same = was_mapped && frame_of(old, at) == frame_of(region, at);
        if (!is_for_heap && !is_same)
            shadow_allow(&heap->shadow, at, next - at);
        if (is_for_heap && region->protection & MAY_WRITE &&
            !(is_same && old->protection & MAY_WRITE))
            shadow_forbid(&heap->shadow, at, next - at);
    }
}
