/* Follows threads into and out of the routines, and hands each access to the shadow. */
#include "replay/checks/heap_state.h"

enum { UNMARKED, ORDINARY, FIRST_ROUTINE }; /* a block's mark */
enum { MOST_OPEN_CALLS = 1 << 20, MOST_ROUTINES = 4096, MOST_FINISHED_THREADS = 4096 };

uint64_t guest_word(Machine *machine, uint64_t address) {
    GuestReader reader = {.machine = machine};
    uint8_t bytes[8];
    uint64_t word = 0;
    if (address % PAGE_BYTES <= PAGE_BYTES - sizeof word) {
        if (guest_byte(&reader, address, bytes))
            memcpy(&word, reader.bytes + address % PAGE_BYTES, sizeof word);
        return word;
    }
    for (unsigned i = 0; i < sizeof word; i++)
        if (!guest_byte(&reader, address + i, &bytes[i]))
            return 0;
    memcpy(&word, bytes, sizeof word);
    return word;
}

uint64_t stack_hash(const Heap *heap, unsigned depth) {
    const OpenCall *calls = BUFFER_ITEMS(heap->thread.calls, OpenCall);
    uint64_t hash = 0;
    for (size_t i = BUFFER_COUNT(heap->thread.calls, OpenCall); i && depth; i--, depth--) {
        hash = (hash ^ calls[i - 1].return_pc) * 0x9e3779b97f4a7c15;
        hash ^= hash >> 32;
    }
    return hash;
}

static void follow_flow(Heap *heap, uint64_t sp) {
    Buffer *calls = &heap->thread.calls;
    while (calls->size && ((OpenCall *)(calls->data + calls->size))[-1].sp <= sp)
        calls->size -= sizeof(OpenCall);
    if (heap->flow == FLOW_CALL && calls->size < MOST_OPEN_CALLS * sizeof(OpenCall))
        BUFFER_PUSH(*calls, OpenCall) = (OpenCall){sp, heap->flow_return_pc};
    heap->flow = FLOW_PLAIN;
}

static uint32_t mark_for(const Heap *heap, uint64_t pc) {
    BUFFER_EACH(heap->routines, Routine, routine)
        if (routine->address == pc)
            return FIRST_ROUTINE + (uint32_t)(routine - BUFFER_ITEMS(heap->routines, Routine));
    return ORDINARY;
}

static void learn_resolved(Heap *heap, Routine routine, uint64_t address) {
    if (mark_for(heap, address) != ORDINARY ||
        BUFFER_COUNT(heap->routines, Routine) >= MOST_ROUTINES)
        return;
    routine.address = address;
    routine.traits &= (uint16_t)~TRAIT_RESOLVER;
    BUFFER_PUSH(heap->routines, Routine) = routine;
    BUFFER_EACH(heap->cpu->blocks.blocks, Block, block)
        if (block->pc == address)
            block->mark = UNMARKED;
}

static void enter(Heap *heap, const Routine *routine) {
    const HeapSetup *setup = &heap->setup;
    const uint64_t *registers = heap->registers;
    HeapThread *thread = &heap->thread;
    Visit *visit = &thread->visit;
    visit->time = heap->epoch_start + heap->machine->tick + cpu_elapsed_before_block(heap->cpu);
    visit->sp = registers[heap->cpu->arch->sp_slot];
    if (routine->kind == ROUTINE_EXIT) {
        if (!thread->exit_time)
            thread->exit_time = visit->time, thread->exit_sp = visit->sp;
        return;
    }
    visit->routine = *routine;
    visit->return_pc =
        setup->link_slot < 0 ? guest_word(heap->machine, visit->sp) : registers[setup->link_slot];
    for (size_t i = 0; i < COUNT_OF(visit->arguments); i++)
        visit->arguments[i] = registers[setup->argument_slots[i]];
    if (is_allocator(routine))
        allocator_enter(heap);
    else if (!(routine->traits & TRAIT_RESOLVER))
        string_function_check(heap);
}

static void leave(Heap *heap, uint64_t result) {
    Visit *visit = &heap->thread.visit;
    if (is_allocator(&visit->routine))
        allocator_leave(heap, result);
    else if (visit->routine.traits & TRAIT_RESOLVER)
        learn_resolved(heap, visit->routine, result);
    visit->routine.kind = 0;
}

static inline void arrive(Heap *heap, uint64_t pc, const uint64_t *registers) {
    const Visit *visit = &heap->thread.visit;
    if (!visit->routine.kind) {
        if (heap->flow)
            follow_flow(heap, registers[heap->cpu->arch->sp_slot]);
    } else if (pc == visit->return_pc && registers[heap->cpu->arch->sp_slot] >= visit->sp) {
        leave(heap, registers[heap->setup.result_slot]);
        follow_flow(heap, registers[heap->cpu->arch->sp_slot]);
    }
}

static void on_block(void *observer) {
    Heap *heap = observer;
    Block *block = cpu_block(heap->cpu);
    arrive(heap, block->pc, heap->registers);
    if (heap->thread.visit.routine.kind)
        return;
    heap->last_load = 0;
    heap->stale.blocks_left -= heap->stale.blocks_left > 0;
    if (block->mark != ORDINARY) {
        if (block->mark == UNMARKED)
            block->mark = mark_for(heap, block->pc);
        if (block->mark != ORDINARY)
            enter(heap, BUFFER_ITEMS(heap->routines, Routine) + (block->mark - FIRST_ROUTINE));
        if (heap->thread.visit.routine.kind)
            return;
    }
    heap->flow = block->flow == FLOW_INDIRECT ? FLOW_PLAIN : block->flow;
    heap->flow_return_pc = block->pc + block->bytes;
}

static inline void judge(Heap *heap, enum Deed deed, uint64_t address, uint32_t info) {
    if (shadow_bits(&heap->shadow, address, ACCESS_SIZE(info))) {
        if (!heap->thread.visit.routine.kind)
            incident_check_access(heap, deed, address, info);
    } else if (is_suspect(&heap->stale, address) && !heap->thread.visit.routine.kind) {
        incident_suspect(heap, incident_of_access(heap, deed, address, info));
    }
}

static void on_load(void *observer, uint64_t address, uint32_t info) {
    Heap *heap = observer;
    StalePointers *stale = &heap->stale;
    judge(heap, DEED_READ, address, info);
    heap->last_load = address << 16 ^ info;
    if (ACCESS_SIZE(info) != sizeof(uint64_t))
        return;
    StoredPointer stored = *pointer_stored_at(stale, address);
    if (stored.tenant && stored.tenant != *tenant_of(stale, stored.granule))
        stale_pointer_load(heap, address, info);
    else if (stored.granule == stale->value >> GRANULE_BITS)
        stale->is_ambiguous = true;
}

static void on_store(void *observer, uint64_t address, uint32_t info, uint64_t value) {
    Heap *heap = observer;
    judge(heap, DEED_WRITE, address, info);
    if (ACCESS_SIZE(info) == sizeof value)
        stale_pointers_note_store(&heap->stale, &heap->shadow, address, value);
}

static void on_retract(void *observer) {
    ((Heap *)observer)->flow = FLOW_PLAIN;
}

static void switch_to(Heap *heap, uint32_t id) {
    HeapThread last = heap->thread;
    heap->stale.blocks_left = 0;
    heap->thread = (HeapThread){.id = id};
    BUFFER_EACH(heap->parked, HeapThread, thread)
        if (thread->id == id) {
            heap->thread = *thread;
            heap->parked.size -= sizeof *thread;
            *thread = *(HeapThread *)(heap->parked.data + heap->parked.size);
            break;
        }
    if (!last.has_exited) {
        BUFFER_PUSH(heap->parked, HeapThread) = last;
        return;
    }
    buffer_free(&last.calls);
    BUFFER_EACH(heap->finished, HeapThread, thread)
        if (thread->first_sp == last.first_sp)
            return;
    if (BUFFER_COUNT(heap->finished, HeapThread) < MOST_FINISHED_THREADS)
        BUFFER_PUSH(heap->finished, HeapThread) = last;
}

static void on_step(Heap *heap, const Event *event) {
    HeapThread *thread = &heap->thread;
    const uint64_t *registers = heap->machine->registers;
    thread->last_sp = registers[heap->cpu->arch->sp_slot];
    if (event->kind == EVENT_SYSCALL) {
        kernel_check_call(heap, event);
    } else if (event->kind == EVENT_SWITCH) {
        allocator_pause(heap);
        switch_to(heap, (uint32_t)((const uint64_t *)((const uint8_t *)event + event->size))[-1]);
    } else if (event->kind == EVENT_SIGNAL && thread->visit.routine.kind) {
        /* The handler is the program's own code, and may never come back. */
        allocator_pause(heap);
        thread->interrupted = thread->visit;
        thread->interrupted_pc = registers[heap->cpu->arch->pc_slot];
        thread->interrupted_sp = thread->last_sp;
        thread->visit.routine.kind = 0;
    }
    heap->kernel_write = (Extent){0};
    heap->is_kernel_write_bad = false;
}

static void on_event(void *observer, const Event *event) {
    Heap *heap = observer;
    const uint64_t *words = (const uint64_t *)(event + 1);
    unsigned sp_slot = heap->cpu->arch->sp_slot;
    if (event->kind <= EVENT_SWITCH)
        on_step(heap, event);
    else if (event->kind == EVENT_MAP)
        allocator_map(heap, (const Region *)words);
    else if (event->kind == EVENT_WRITE && event->flags == WRITE_BY_KERNEL)
        kernel_note_write(heap, (const Extent *)words);
    else if (event->kind == EVENT_THREAD_EXIT)
        heap->thread.has_exited = true;
    else if (event->kind == EVENT_THREAD_START && event->size >= sizeof *event + 8 * (2 + sp_slot))
        BUFFER_PUSH(heap->parked, HeapThread) = (HeapThread){
            .id = (uint32_t)words[0], .has_guard_page = true, .first_sp = words[1 + sp_slot]};
}

/* A run may end just as a routine returns, and then no block follows. */
static void on_registers(void *observer) {
    Heap *heap = observer;
    HeapThread *thread = &heap->thread;
    const uint64_t *registers = heap->machine->registers;
    uint64_t pc = registers[heap->cpu->arch->pc_slot];
    if (thread->interrupted.routine.kind && pc == thread->interrupted_pc &&
        registers[heap->cpu->arch->sp_slot] == thread->interrupted_sp) {
        thread->visit = thread->interrupted;
        thread->interrupted.routine.kind = 0;
    }
    arrive(heap, pc, registers);
}

static void forget_other_threads(Heap *heap) {
    BUFFER_EACH(heap->parked, HeapThread, thread)
        buffer_free(&thread->calls);
    buffer_free(&heap->parked);
    buffer_free(&heap->incidents);
    heap->has_more_incidents = false;
}

static void forget_program(Heap *heap) {
    forget_other_threads(heap);
    buffer_free(&heap->thread.calls);
    buffer_free(&heap->finished);
    buffer_free(&heap->routines);
    buffer_free(&heap->losses);
    heap->unseen = (Stamp){0};
    ledger_clear(&heap->ledger);
    stale_pointers_free(&heap->stale);

    shadow_clear(&heap->shadow);
}

static void destroy(void *observer) {
    forget_program(observer);
    free(observer);
}

Machine *heap_create(const char *architecture, PageLoader loader, void *source) {
    Heap *heap = must_have(calloc(1, sizeof *heap));
    CpuHooks hooks = {.block = on_block, .load = on_load, .store = on_store, .retract = on_retract};
    heap->machine = machine_create_observed(architecture, loader, source, hooks,
                                            (MachineHooks){on_event, on_registers, destroy}, heap);
    if (!heap->machine) {
        free(heap);
        return NULL;
    }
    heap->cpu = heap->machine->cpu;
    heap->registers = (const uint64_t *)(heap->cpu->env + heap->cpu->arch->general_offset);
    return heap->machine;
}

void heap_start_program(Machine *machine, const HeapSetup *setup, uint32_t thread, uint64_t sp) {
    Heap *heap = machine->observer;
    forget_program(heap);
    stale_pointers_reset(&heap->stale);
    heap->setup = *setup;
    heap->thread = (HeapThread){.id = thread, .first_sp = sp};
    heap->flow = FLOW_PLAIN;
    buffer_append(&heap->routines, setup->routines, setup->routine_count * sizeof(Routine));
    BUFFER_EACH(heap->cpu->blocks.blocks, Block, block)
        block->mark = UNMARKED;
}

void heap_fork(Machine *machine, uint32_t thread) {
    Heap *heap = machine->observer;
    forget_other_threads(heap);
    heap->finished.size = 0; /* a thread that is left behind may have had one of their stacks */
    heap->thread.id = thread;
    heap->thread.exit_time = 0;
    heap->generation++;
}

void heap_start_epoch(Machine *machine, uint64_t time) {
    ((Heap *)machine->observer)->epoch_start = time;
}

uint64_t heap_exit_time(Machine *machine) {
    return ((Heap *)machine->observer)->thread.exit_time;
}

bool heap_is_in_routine(Machine *machine) {
    return ((Heap *)machine->observer)->thread.visit.routine.kind;
}

bool heap_has_unseen_blocks(Machine *machine) {
    return ((Heap *)machine->observer)->unseen.time;
}
