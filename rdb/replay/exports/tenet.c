#include "replay/exports/tenet.h"

#include "replay/engine/event_kinds.h"
#include "replay/engine/machine_state.h"

typedef struct {
    Machine *machine;
    const uint64_t *live; /* the general registers, while the CPU runs */
    const char **names;
    uint32_t thread, running;
    uint64_t first, last, epoch_start;
    uint64_t now, next, lined; /* the times of this instruction, the next, and the last line */
    bool has_begun;
    uint64_t shown[MAX_SLOTS];
    Buffer text, accesses, kernel_writes;
    size_t accesses_before; /* the current instruction's */
} Tenet;

static const char DIGITS[] = "0123456789abcdef";

static void put_text(Buffer *text, const char *words) {
    buffer_append(text, words, strlen(words));
}

static void put_number(Buffer *text, uint64_t value) {
    put_text(text, "=0x");
    for (int shift = value ? (63 - __builtin_clzll(value)) & ~3 : 0; shift >= 0; shift -= 4)
        BUFFER_PUSH(*text, char) = DIGITS[value >> shift & 15];
}

static void put_memory(Buffer *text, const char *kind, uint64_t address, const uint8_t *bytes,
                       size_t size) {
    put_text(text, kind);
    put_number(text, address);
    put_text(text, ":");
    for (size_t i = 0; i < size; i++)
        buffer_append(text, (char[]){DIGITS[bytes[i] >> 4], DIGITS[bytes[i] & 15]}, 2);
}

static bool keeps_accesses(const Tenet *t) {
    return t->has_begun && t->now < t->last;
}

static void put_line(Tenet *t, uint64_t pc, const uint64_t *registers) {
    if (t->running != t->thread || t->now < t->first || t->now > t->last ||
        (t->has_begun && t->now == t->lined))
        return;
    unsigned pc_slot = t->machine->cpu->arch->pc_slot;
    for (unsigned slot = 0; slot < pc_slot; slot++)
        if (!t->has_begun || registers[slot] != t->shown[slot]) {
            put_text(&t->text, t->names[slot]);
            put_number(&t->text, t->shown[slot] = registers[slot]);
            put_text(&t->text, ",");
        }
    put_text(&t->text, t->names[pc_slot]);
    put_number(&t->text, pc);
    buffer_append(&t->text, t->accesses.data, t->accesses.size);
    put_text(&t->text, "\n");
    t->accesses.size = 0;
    t->has_begun = true;
    t->lined = t->now;
}

static void on_block(void *observer) {
    Tenet *t = observer;
    t->next = t->epoch_start + t->machine->tick + cpu_elapsed_before_block(t->machine->cpu);
}

static void on_instruction(void *observer, uint64_t pc, uint64_t info) {
    Tenet *t = observer;
    (void)info;
    t->now = t->next++;
    put_line(t, pc, t->live);
    t->accesses_before = t->accesses.size;
}

static void on_load(void *observer, uint64_t address, uint32_t info) {
    Tenet *t = observer;
    if (!keeps_accesses(t) || t->running != t->thread)
        return;
    for (uint64_t left = ACCESS_SIZE(info), size; left; left -= size, address += size) {
        uint64_t offset = address % PAGE_BYTES;
        const uint8_t *page = machine_grant_page(t->machine, address - offset, MAY_READ).host;
        size = LEAST(left, PAGE_BYTES - offset);
        if (page)
            put_memory(&t->accesses, ",mr", address, page + offset, size);
    }
}

static void on_store(void *observer, uint64_t address, uint32_t info, uint64_t value) {
    Tenet *t = observer;
    if (keeps_accesses(t))
        put_memory(&t->accesses, ",mw", address, (const uint8_t *)&value,
                   LEAST(ACCESS_SIZE(info), sizeof value));
}

static void on_retract(void *observer) {
    Tenet *t = observer;
    t->accesses.size = LEAST(t->accesses.size, t->accesses_before);
}

/* A system call's writes are recorded before the call itself, and belong on the line after it. */
static void on_event(void *observer, const Event *event) {
    Tenet *t = observer;
    const Extent *extent = (const Extent *)(event + 1);
    t->now = t->epoch_start + event->tick;
    if (event->kind == EVENT_WRITE && access_kind_of(event) < ACCESS_PAGE_IN) {
        bool has_ticked = event->tick < t->machine->tick || event->flags == WRITE_FROM_OUTSIDE;
        if (!has_ticked || keeps_accesses(t))
            put_memory(has_ticked ? &t->accesses : &t->kernel_writes, ",mw", extent->address,
                       (const uint8_t *)(extent + 1), extent->size);
    } else if (event->kind == EVENT_EXEC) {
        t->running = event->thread;
    } else if (event->kind <= EVENT_SWITCH) {
        if (tick_runs_instruction(tick_kind_of(event)) || t->now == t->last)
            put_line(t, ((const Step *)(event + 1))->pc, t->machine->registers);
        if (keeps_accesses(t))
            buffer_append(&t->accesses, t->kernel_writes.data, t->kernel_writes.size);
        t->kernel_writes.size = 0;
        if (event->kind == EVENT_SWITCH)
            t->running = (uint32_t)((const uint64_t *)((const uint8_t *)event + event->size))[-1];
    }
}

static void destroy(void *observer) {
    Tenet *t = observer;
    buffer_free(&t->text);
    buffer_free(&t->accesses);
    buffer_free(&t->kernel_writes);
    free(t);
}

Machine *tenet_create(const char *architecture, PageLoader loader, void *source) {
    Tenet *t = must_have(calloc(1, sizeof *t));
    CpuHooks hooks = {.block = on_block,
                      .instruction = on_instruction,
                      .load = on_load,
                      .store = on_store,
                      .retract = on_retract};
    t->machine = machine_create_observed(architecture, loader, source, hooks,
                                         (MachineHooks){.event = on_event, .destroy = destroy}, t);
    if (!t->machine) {
        free(t);
        return NULL;
    }
    t->live = (const uint64_t *)(t->machine->cpu->env + t->machine->cpu->arch->general_offset);
    return t->machine;
}

void tenet_start(Machine *machine, const char **names, uint32_t thread, uint64_t first,
                 uint64_t last) {
    Tenet *t = machine->observer;
    t->names = names;
    t->thread = thread;
    t->first = first;
    t->last = last;
}

void tenet_start_epoch(Machine *machine, uint64_t time, uint32_t running_thread) {
    Tenet *t = machine->observer;
    t->epoch_start = time;
    t->running = running_thread;
    t->text.size = 0;
}

const uint8_t *tenet_text(Machine *machine, size_t *size) {
    Tenet *t = machine->observer;
    t->now = t->epoch_start + machine->tick;
    if (t->now == t->last)
        put_line(t, machine->registers[machine->cpu->arch->pc_slot], machine->registers);
    *size = t->text.size;
    return t->text.data;
}
