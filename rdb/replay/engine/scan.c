#include "replay/engine/scan.h"

#include "replay/engine/event_kinds.h"
#include "replay/engine/machine_state.h"
#include "replay/engine/written_set.h"

/* The bounds of a list of spans, which rule most addresses out in one comparison. */
typedef struct {
    uint64_t start, size;
} Bounds;

typedef struct {
    Bounds executed, read, written;
    int extras;
    bool awaits_destination; /* of the last transfer */
    Cpu *cpu;
    const uint64_t *sp;
    Machine *machine;
    Query query;
    Buffer hits, transfers, stores;
    WrittenSet written_set;
} Scanner;

/* Widened at the start, so that an access that begins just before them gets through. */
static Bounds bounds_of(const Span *spans, size_t count, uint64_t widest) {
    uint64_t start = count && spans[0].start > widest ? spans[0].start - widest : 0;
    return (Bounds){start, count ? spans[count - 1].end - start : 0};
}

static uint32_t block_tick(const Scanner *s) {
    return s->machine->tick + cpu_elapsed_before_block(s->cpu);
}

static void add_hit(Scanner *s, const Span *spans, size_t count, Hit hit) {
    if (spans_overlap(spans, count, hit.address, hit.address + hit.size) &&
        machine_has_room(s->machine, BUFFER_COUNT(s->hits, Hit)))
        BUFFER_PUSH(s->hits, Hit) = hit;
}

static void arrive(Scanner *s, uint64_t pc, uint64_t sp) {
    Transfer *last = (Transfer *)(s->transfers.data + s->transfers.size) - 1;
    last->next_pc = pc;
    last->next_sp = sp;
    s->awaits_destination = false;
}

static void depart(Scanner *s, Transfer transfer) {
    BUFFER_PUSH(s->transfers, Transfer) = transfer;
    s->awaits_destination = true;
}

static void on_block(void *observer) {
    Scanner *s = observer;
    const Block *block = cpu_block(s->cpu);
    const uint8_t *lengths = block_lengths(&s->cpu->blocks, block);
    if (s->awaits_destination)
        arrive(s, block->pc, *s->sp);
    if (s->extras & SCAN_TRANSFERS && block->flow) {
        unsigned last = block->instructions - 1u;
        depart(s, (Transfer){block->pc + block->bytes - lengths[last], 0, 0, 0,
                             block_tick(s) + last, block->flow});
    }
    if (block->pc - s->executed.start >= s->executed.size ||
        !spans_overlap(s->query.executed, s->query.executed_count, block->pc,
                       block->pc + block->bytes))
        return;
    uint64_t pc = block->pc;
    for (unsigned i = 0; i < block->instructions; pc += lengths[i++])
        add_hit(s, s->query.executed, s->query.executed_count,
                (Hit){pc, 1, block_tick(s) + i, ACCESS_EXECUTE});
}

static void on_load(void *observer, uint64_t address, uint32_t info) {
    Scanner *s = observer;
    if (address - s->read.start < s->read.size)
        add_hit(s, s->query.read, s->query.read_count,
                (Hit){address, ACCESS_SIZE(info), block_tick(s) + ACCESS_INSTRUCTION(info),
                      ACCESS_READ});
}

static void add_store(Scanner *s, uint64_t address, uint32_t info, uint64_t value) {
    if (!spans_overlap(s->query.written, s->query.written_count, address,
                       address + ACCESS_SIZE(info)) ||
        !machine_has_room(s->machine, BUFFER_COUNT(s->stores, Store)))
        return;
    const Block *block = cpu_block(s->cpu);
    const uint8_t *lengths = block_lengths(&s->cpu->blocks, block);
    uint64_t pc = block->pc;
    for (unsigned i = 0; i < ACCESS_INSTRUCTION(info); i++)
        pc += lengths[i];
    BUFFER_PUSH(s->stores, Store) =
        (Store){pc, address, value, block_tick(s) + ACCESS_INSTRUCTION(info), ACCESS_SIZE(info)};
}

static void on_store(void *observer, uint64_t address, uint32_t info, uint64_t value) {
    Scanner *s = observer;
    if (s->extras & SCAN_WRITTEN)
        written_set_add_small(&s->written_set, address, ACCESS_SIZE(info));
    if (address - s->written.start >= s->written.size)
        return;
    if (s->extras & SCAN_STORES)
        add_store(s, address, info, value);
    else
        add_hit(s, s->query.written, s->query.written_count,
                (Hit){address, ACCESS_SIZE(info), block_tick(s) + ACCESS_INSTRUCTION(info),
                      ACCESS_WRITE});
}

static void on_retract(void *observer) {
    Scanner *s = observer;
    uint32_t now = s->machine->tick + cpu_elapsed(s->cpu);
    size_t count = BUFFER_COUNT(s->hits, Hit),
           kept = count - LEAST(count, 4 * MAX_BLOCK_INSTRUCTIONS);
    Hit *hits = BUFFER_ITEMS(s->hits, Hit);
    for (size_t i = kept; i < count; i++)
        if (hits[i].tick < now || hits[i].kind > ACCESS_WRITE)
            hits[kept++] = hits[i];
    s->hits.size = kept * sizeof *hits;
    while (s->stores.size && ((Store *)(s->stores.data + s->stores.size))[-1].tick >= now)
        s->stores.size -= sizeof(Store);
    if (s->awaits_destination)
        s->transfers.size -= sizeof(Transfer);
    s->awaits_destination = false;
}

static void on_event(void *observer, const Event *event) {
    Scanner *s = observer;
    const Extent *extent = (const Extent *)(event + 1);
    if (event->kind <= EVENT_SWITCH) {
        uint64_t pc = ((const Step *)(event + 1))->pc;
        enum TickKind kind = tick_kind_of(event);
        uint64_t before = kind == TICK_SWITCH
                              ? ((const uint64_t *)((const uint8_t *)event + event->size))[-1]
                              : s->machine->registers[s->cpu->arch->sp_slot];
        if (tick_runs_instruction(kind))
            add_hit(s, s->query.executed, s->query.executed_count,
                    (Hit){pc, 1, event->tick, ACCESS_EXECUTE});
        if (s->extras & SCAN_TRANSFERS && kind != TICK_PLAIN)
            depart(s, (Transfer){pc, 0, 0, before, event->tick, kind});
    } else if ((event->kind == EVENT_WRITE || event->kind == EVENT_RESET) &&
               access_kind_of(event) < ACCESS_PAGE_IN && event->tick < s->machine->ticks) {
        add_hit(s, s->query.written, s->query.written_count,
                (Hit){extent->address, extent->size, event->tick, access_kind_of(event)});
        if (s->extras & SCAN_WRITTEN)
            written_set_add(&s->written_set, extent->address, extent->size);
    }
}

static void on_registers(void *observer) {
    Scanner *s = observer;
    const uint64_t *registers = s->machine->registers;
    if (s->awaits_destination)
        arrive(s, registers[s->cpu->arch->pc_slot], registers[s->cpu->arch->sp_slot]);
}

static void destroy(void *observer) {
    Scanner *s = observer;
    buffer_free(&s->hits);
    buffer_free(&s->transfers);
    buffer_free(&s->stores);
    written_set_free(&s->written_set);
    free(s);
}

static Machine *create(const char *architecture, PageLoader loader, void *source, CpuHooks hooks) {
    Scanner *s = must_have(calloc(1, sizeof *s));
    Machine *machine = machine_create_observed(architecture, loader, source, hooks,
                                               (MachineHooks){on_event, on_registers, destroy}, s);
    if (!machine) {
        free(s);
        return NULL;
    }
    s->machine = machine;
    s->cpu = machine->cpu;
    s->sp = (const uint64_t *)(s->cpu->env + s->cpu->arch->general_offset) + s->cpu->arch->sp_slot;
    return machine;
}

Machine *scanner_create(const char *architecture, PageLoader loader, void *source) {
    CpuHooks hooks = {.block = on_block, .load = on_load, .store = on_store, .retract = on_retract};
    return create(architecture, loader, source, hooks);
}

Machine *write_scanner_create(const char *architecture, PageLoader loader, void *source) {
    CpuHooks hooks = {.store = on_store, .retract = on_retract};
    return create(architecture, loader, source, hooks);
}

void scanner_start(Machine *machine, const Query *query, int extras) {
    Scanner *s = machine->observer;
    s->query = *query;
    s->extras = extras;
    s->executed = bounds_of(query->executed, query->executed_count, 2 * PAGE_BYTES);
    s->read = bounds_of(query->read, query->read_count, sizeof(uint64_t));
    s->written = bounds_of(query->written, query->written_count, sizeof(uint64_t));
    s->hits.size = s->transfers.size = s->stores.size = 0;
    s->awaits_destination = false;
    written_set_clear(&s->written_set);
}

/* A block's instructions are reported before its accesses, so hits are only nearly in order. */
const Hit *scanner_hits(Machine *machine, size_t *count) {
    Scanner *s = machine->observer;
    Hit *hits = BUFFER_ITEMS(s->hits, Hit);
    *count = BUFFER_COUNT(s->hits, Hit);
    for (size_t i = 1; i < *count; i++) {
        Hit hit = hits[i];
        size_t at = i;
        for (; at && hits[at - 1].tick > hit.tick; at--)
            hits[at] = hits[at - 1];
        hits[at] = hit;
    }
    return hits;
}

const Transfer *scanner_transfers(Machine *machine, size_t *count) {
    Scanner *s = machine->observer;
    *count = BUFFER_COUNT(s->transfers, Transfer);
    return BUFFER_ITEMS(s->transfers, Transfer);
}

const Span *scanner_written(Machine *machine, size_t *count) {
    return written_set_spans(&((Scanner *)machine->observer)->written_set, count);
}

const Store *scanner_stores(Machine *machine, size_t *count) {
    Scanner *s = machine->observer;
    *count = BUFFER_COUNT(s->stores, Store);
    return BUFFER_ITEMS(s->stores, Store);
}

size_t stores_apply(const Store *stores, size_t count, uint64_t address, unsigned size,
                    uint64_t *word, WordChange *changes) {
    size_t ticks = 0;
    for (const Store *store = stores; store < stores + count; store++) {
        if (!ticks || changes[ticks - 1].tick != store->tick)
            changes[ticks++] = (WordChange){store->pc, *word, 0, store->tick};
        for (unsigned i = 0; i < LEAST(store->size, sizeof *word); i++)
            if (store->address + i - address < LEAST(size, sizeof *word))
                ((uint8_t *)word)[store->address + i - address] = (uint8_t)(store->value >> 8 * i);
        changes[ticks - 1].after = *word;
    }
    return ticks;
}
