/* Builds an expansion from the CPU's hooks. The instruction hook is replay's hot loop. */
#include "replay/engine/event_kinds.h"
#include "replay/engine/expansion_state.h"
#include "replay/engine/machine_state.h"

typedef struct {
    /* What the hot loop touches comes first. The columns with one entry a tick never grow. */
    uint64_t *pcs;
    uint8_t *kinds;
    uint32_t *first_changes;
    uint8_t *slots;
    uint64_t *differences;
    uint32_t tick, changes, change_room;
    uint64_t may_have_changed; /* by the last instruction */
    const uint64_t *general;
    Cpu *cpu;
    uint64_t known[MAX_SLOTS];

    Machine *machine;
    Expansion *expansion;
    size_t writes_placed;
    uint32_t settled_tick, settled_changes; /* before a fault; the tick is plus one */
} Expander;

static void reserve_changes(Expander *x, size_t count) {
    Buffer *slots = &x->expansion->columns[COLUMN_SLOTS],
           *differences = &x->expansion->columns[COLUMN_DIFFERENCES];
    if (!machine_has_room(x->machine, x->changes))
        x->changes = x->settled_changes = count = 0;
    slots->size = x->changes;
    differences->size = x->changes * sizeof(uint64_t);
    count += 2 * MAX_SLOTS;
    buffer_reserve(slots, count);
    buffer_reserve(differences, count * sizeof(uint64_t));
    x->slots = slots->data;
    x->differences = (uint64_t *)differences->data;
    x->change_room = (uint32_t)(LEAST(slots->capacity, differences->capacity / sizeof(uint64_t)) -
                                2 * MAX_SLOTS);
}

static inline void note(Expander *x, unsigned slot, uint64_t value) {
    uint64_t difference = value ^ x->known[slot];
    x->known[slot] = value;
    x->slots[x->changes] = (uint8_t)slot;
    x->differences[x->changes] = difference;
    x->changes += difference != 0;
}

static void note_all(Expander *x, const uint64_t *registers) {
    const Arch *arch = x->cpu->arch;
    for (unsigned slot = 0; slot < arch->slots; slot++)
        if (registers[slot] != x->known[slot] && slot != arch->pc_slot)
            note(x, slot, registers[slot]);
}

static inline void open_tick(Expander *x, uint64_t pc, unsigned kind) {
    x->pcs[x->tick] = pc;
    x->kinds[x->tick] = (uint8_t)kind;
    x->first_changes[x->tick++] = x->changes;
}

static void on_instruction(void *observer, uint64_t pc, uint64_t info) {
    Expander *x = observer;
    const Arch *arch = x->cpu->arch;
    uint64_t suspects = x->may_have_changed;
    x->may_have_changed = info;
    if (x->changes >= x->change_room)
        reserve_changes(x, x->changes);
    if (suspects & CHANGES_OTHERS) {
        uint64_t registers[MAX_SLOTS];
        arch->save(x->cpu->env, INSTRUCTION_LAZY_FLAGS(info), registers);
        note_all(x, registers);
    } else {
        for (uint32_t general = (uint32_t)suspects; general; general &= general - 1)
            note(x, (unsigned)__builtin_ctz(general), x->general[__builtin_ctz(general)]);
        if (suspects & CHANGES_FLAGS)
            note(x, arch->pc_slot + 1, arch->flags(x->cpu->env, INSTRUCTION_LAZY_FLAGS(info)));
    }
    open_tick(x, pc, INSTRUCTION_FLOW(info));
}

static void on_load(void *observer, uint64_t address, uint32_t info) {
    Expander *x = observer;
    if (machine_has_room(x->machine, COLUMN_COUNT(x->expansion, READS, Read)))
        BUFFER_PUSH(x->expansion->columns[COLUMN_READS], Read) =
            (Read){address, x->tick - 1, ACCESS_SIZE(info)};
}

static void add_write(Expander *x, Write write) {
    if (machine_has_room(x->machine, COLUMN_COUNT(x->expansion, WRITES, Write)))
        BUFFER_PUSH(x->expansion->columns[COLUMN_WRITES], Write) = write;
}

static void on_store(void *observer, uint64_t address, uint32_t info, uint64_t value) {
    Expander *x = observer;
    uint16_t size = (uint16_t)ACCESS_SIZE(info),
             first = (uint16_t)LEAST(size, PAGE_BYTES - address % PAGE_BYTES);
    add_write(x, (Write){address, 0, value, x->tick - 1, first, ACCESS_WRITE});
    if (first < size)
        add_write(x, (Write){address + first, 0, value >> 8 * first, x->tick - 1,
                             (uint16_t)(size - first), ACCESS_WRITE});
}

static void on_retract(void *observer) {
    Expander *x = observer;
    Expansion *expansion = x->expansion;
    Buffer *reads = &expansion->columns[COLUMN_READS], *writes = &expansion->columns[COLUMN_WRITES];
    x->tick--;
    x->may_have_changed = CHANGES_ALL;
    while (reads->size && ((Read *)(reads->data + reads->size))[-1].tick == x->tick)
        reads->size -= sizeof(Read);
    for (const Write *last; writes->size &&
                            (last = (Write *)(writes->data + writes->size) - 1)->tick == x->tick &&
                            last->kind == ACCESS_WRITE;)
        writes->size -= sizeof(Write);
}

/* Gives each write its frame, which must happen before the mappings change. */
static void place_writes(Expander *x) {
    Region region = {0};
    for (; x->writes_placed < COLUMN_COUNT(x->expansion, WRITES, Write); x->writes_placed++) {
        Write *write = &COLUMN(x->expansion, WRITES, Write)[x->writes_placed];
        if (write->address - region.start >= region.end - region.start) {
            const Area *area = address_map_find(&x->machine->map, write->address);
            region = area ? area->region : (Region){0};
        }
        if (write->size)
            write->frame = region.frame + ((write->address - region.start) >> PAGE_BITS);
    }
}

static void on_event(void *observer, const Event *event) {
    Expander *x = observer;
    const Extent *extent = (const Extent *)(event + 1);
    Buffer *bytes = &x->expansion->columns[COLUMN_BYTES];
    if (event->kind <= EVENT_SWITCH) {
        /* What a fault left in the registers is part of this tick, not of the one before. */
        uint32_t changes = x->changes;
        x->changes = x->settled_tick == x->tick + 1 ? x->settled_changes : changes;
        open_tick(x, ((const Step *)(event + 1))->pc, tick_kind_of(event));
        x->changes = changes;
    } else if (event->kind == EVENT_REGISTERS) {
        x->settled_tick = x->tick + 1;
        x->settled_changes = x->changes;
    } else if (event->kind == EVENT_WRITE) {
        add_write(x, (Write){extent->address, 0, bytes->size, event->tick, (uint16_t)extent->size,
                             (uint16_t)access_kind_of(event)});
        buffer_append(bytes, extent + 1, extent->size);
    } else if (event->kind == EVENT_RESET) {
        add_write(x,
                  (Write){extent->address, 0, extent->size, event->tick, 0, ACCESS_KERNEL_WRITE});
    } else if (event->kind == EVENT_MAP) {
        place_writes(x);
    }
}

static void on_registers(void *observer) {
    Expander *x = observer;
    if (x->changes >= x->change_room)
        reserve_changes(x, x->changes);
    note_all(x, x->machine->registers);
    x->may_have_changed = 0;
}

static void destroy(void *observer) {
    expansion_free(((Expander *)observer)->expansion);
    free(observer);
}

Machine *expander_create(const char *architecture, PageLoader loader, void *source) {
    Expander *x = must_have(calloc(1, sizeof *x));
    CpuHooks hooks = {
        .instruction = on_instruction, .load = on_load, .store = on_store, .retract = on_retract};
    Machine *machine = machine_create_observed(architecture, loader, source, hooks,
                                               (MachineHooks){on_event, on_registers, destroy}, x);
    if (!machine) {
        free(x);
        return NULL;
    }
    x->machine = machine;
    x->cpu = machine->cpu;
    x->general = (const uint64_t *)(x->cpu->env + x->cpu->arch->general_offset);
    return machine;
}

void expander_start(Machine *machine) {
    Expander *x = machine->observer;
    const Arch *arch = x->cpu->arch;
    size_t entries = (size_t)LEAST(machine->ticks, MAX_EPOCH_TICKS) + 1;
    expansion_free(x->expansion);
    x->expansion = expansion_create(machine->registers, arch->slots, arch->pc_slot);
    Buffer *columns = x->expansion->columns;
    x->pcs = buffer_extend(&columns[COLUMN_PCS], entries * sizeof *x->pcs);
    x->kinds = buffer_extend(&columns[COLUMN_KINDS], entries);
    x->first_changes =
        buffer_extend(&columns[COLUMN_FIRST_CHANGES], entries * sizeof *x->first_changes);
    /* Room for a typical epoch, so that the columns seldom move. */
    buffer_reserve(&columns[COLUMN_READS], entries / 2 * sizeof(Read));
    buffer_reserve(&columns[COLUMN_WRITES], entries / 4 * sizeof(Write));
    x->tick = x->changes = x->settled_tick = 0;
    x->may_have_changed = x->writes_placed = 0;
    reserve_changes(x, 3 * entries / 2);
    memcpy(x->known, machine->registers, sizeof x->known);
}

Expansion *expander_take(Machine *machine) {
    Expander *x = machine->observer;
    Expansion *expansion = x->expansion;
    place_writes(x);
    open_tick(x, machine->registers[x->cpu->arch->pc_slot], TICK_PLAIN);
    reserve_changes(x, 0);
    x->expansion = NULL;
    return expansion;
}
