/* Decides which touches of forbidden bytes are errors, and keeps the first from each site. */
#include "replay/checks/heap_state.h"

enum {
    SITE_DEPTH = 3,
    WORD_BYTES = 8,
    VECTOR_BYTES = 16,
    /* How far before and after a string the C library's widest loops read. */
    READ_EARLY_BYTES = 64,
    READ_LATE_BYTES = 128,
};
#define LONGEST_RANGE (1ull << 36)

void incident_note(Heap *heap, Incident incident) {
    incident.site = (stack_hash(heap, SITE_DEPTH) ^ incident.pc) << 4 | incident.doubt << 2 |
                    (incident.label ? incident.deed : 0);
    size_t alike = 0;
    BUFFER_EACH(heap->incidents, Incident, known) {
        if (known->site == incident.site) {
            known->count += known->last_time != incident.time;
            known->last_time = incident.time;
            return;
        }
        alike += known->doubt == incident.doubt;
    }
    if (alike >= MOST_INCIDENTS) {
        heap->has_more_incidents |= !incident.doubt;
        return;
    }
    incident.count = 1;
    incident.last_time = incident.time;
    const Allocation *exact = ledger_find(&heap->ledger, incident.address);
    bool starts_in_reach = incident.culprit != incident.address;
    if (exact &&
        (incident.deed == DEED_FREE || (starts_in_reach && exact->state == ALLOCATION_LIVE)))
        incident.block = *exact;
    else if (incident.doubt != DOUBT_STALE)
        incident.block = ledger_explain(&heap->ledger, incident.culprit - starts_in_reach,
                                        heap->registers, heap->cpu->arch->pc_slot);
    BUFFER_PUSH(heap->incidents, Incident) = incident;
}

static bool is_all_mapped(const AddressMap *map, uint64_t start, uint64_t end) {
    for (const Area *area; start < end; start = area->region.end)
        if (!(area = address_map_find(map, start)) || !area->region.protection)
            return false;
    return true;
}

void incident_check_range(Heap *heap, Incident incident) {
    uint64_t size = LEAST(incident.size, LONGEST_RANGE);
    uint64_t allowed = shadow_allowed_run(&heap->shadow, incident.address, size);
    incident.culprit = incident.address + allowed;
    if (allowed < size && is_all_mapped(&heap->machine->map, incident.address, incident.culprit))
        incident_note(heap, incident);
}

static bool has_allowed(const Shadow *shadow, uint64_t start, uint64_t end) {
    for (; start < end; start += WORD_BYTES)
        if (shadow_bits(shadow, start, WORD_BYTES) != 0xff)
            return true;
    return false;
}

/* Compilers load a whole aligned word or vector for the sake of part of it. */
static bool is_widened_load(const Heap *heap, uint64_t address, uint32_t info) {
    unsigned size = ACCESS_SIZE(info);
    if (size != WORD_BYTES || address % size)
        return false;
    bool is_second_half =
        address % VECTOR_BYTES && heap->last_load == ((address - size) << 16 ^ info);
    return has_allowed(&heap->shadow, address - is_second_half * size, address + size);
}

/* Its atomic operations may be functions of the compiler's. */
static bool is_allocators_own(const Heap *heap, uint64_t pc) {
    const Buffer *calls = &heap->thread.calls;
    return is_allocator_code(heap, pc) ||
           (calls->size &&
            is_allocator_code(heap, ((OpenCall *)(calls->data + calls->size))[-1].return_pc - 1));
}

Incident incident_of_access(const Heap *heap, enum Deed deed, uint64_t address, uint32_t info) {
    const Block *block = cpu_block(heap->cpu);
    const uint8_t *lengths = block_lengths(&heap->cpu->blocks, block);
    unsigned index = ACCESS_INSTRUCTION(info);
    uint64_t pc = block->pc;
    for (unsigned i = 0; i < LEAST(index, block->instructions); i++)
        pc += lengths[i];
    return (Incident){
        .time =
            heap->epoch_start + heap->machine->tick + cpu_elapsed_before_block(heap->cpu) + index,
        .pc = pc,
        .address = address,
        .size = ACCESS_SIZE(info),
        .culprit = address,
        .deed = deed,
        .system_call = -1,
    };
}

Incident incident_of_call(const Heap *heap, enum Deed deed, uint64_t address, uint64_t size) {
    const Visit *visit = &heap->thread.visit;
    return (Incident){.time = visit->time,
                      .pc = visit->routine.address,
                      .address = address,
                      .size = size,
                      .culprit = address,
                      .deed = deed,
                      .label = visit->routine.label,
                      .system_call = -1};
}

void incident_check_access(Heap *heap, enum Deed deed, uint64_t address, uint32_t info) {
    const HeapSetup *setup = &heap->setup;
    Incident incident = incident_of_access(heap, deed, address, info);
    uint64_t pc = incident.pc;
    if (is_allocators_own(heap, pc) || (deed == DEED_READ && is_widened_load(heap, address, info)))
        return;
    incident.culprit +=
        (unsigned)__builtin_ctz(shadow_bits(&heap->shadow, address, ACCESS_SIZE(info)));
    if (deed == DEED_READ && incident.size >= WORD_BYTES &&
        spans_overlap(setup->library_code, setup->library_code_count, pc, pc + 1) &&
        has_allowed(&heap->shadow, address - READ_LATE_BYTES, address + READ_EARLY_BYTES))
        incident.doubt = DOUBT_READ_AHEAD;
    incident_note(heap, incident);
}

void incident_suspect(Heap *heap, Incident incident) {
    incident.doubt = DOUBT_STALE;
    incident.stale_load = heap->stale.time;
    if (!is_allocators_own(heap, incident.pc) || incident.label)
        incident_note(heap, incident);
}

const Incident *heap_incidents(Machine *machine, size_t *count, bool *has_more) {
    Heap *heap = machine->observer;
    *count = BUFFER_COUNT(heap->incidents, Incident);
    *has_more = heap->has_more_incidents;
    return BUFFER_ITEMS(heap->incidents, Incident);
}

Allocation heap_block_near(Machine *machine, uint64_t address) {
    Heap *heap = machine->observer;
    return ledger_explain(&heap->ledger, address, machine->registers, heap->cpu->arch->pc_slot);
}

bool heap_is_off_limits(Machine *machine, uint64_t address) {
    return !shadow_allowed_run(&((Heap *)machine->observer)->shadow, address, 1);
}
