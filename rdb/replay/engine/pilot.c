#include "replay/engine/pilot.h"

#include "emu/arch/abi.h"
#include "emu/recorder/memory.h"
#include "replay/engine/machine_state.h"
#include "trace/page_delta.h"

enum { SLICE_TICKS = 8192, MOST_NEW_PAGES = 32768, LONGEST_CHAIN = 64 };

#define LIST_ABI(name) &abi_##name,
static const Abi *const ABIS[] = {EACH_ARCHITECTURE(LIST_ABI)};

/* An Abi reaches memory only for signal frames, and outside the recorder no signal is delivered. */
bool guest_read(uint64_t address, void *to, size_t size) {
    (void)address, (void)to, (void)size;
    return false;
}

bool guest_write(uint64_t address, const void *from, size_t size) {
    (void)address, (void)from, (void)size;
    return false;
}

static const Abi *abi_of(const Machine *machine) {
    const Abi *const *abi = ABIS;
    while ((*abi)->arch != machine->cpu->arch)
        abi++;
    return *abi;
}

static Halt explain(const Machine *machine, const Stop *stop) {
    const Abi *abi = abi_of(machine);
    Halt halt = {.length = stop->length, .address = stop->address};
    if (stop->trap == TRAP_SYSCALL || stop->trap == TRAP_HOST_RESULT) {
        halt.reason = stop->trap == TRAP_SYSCALL ? HALT_SYSCALL : HALT_HOST_RESULT;
        halt.number = machine->registers[abi->number_slot];
        for (size_t i = 0; i < COUNT_OF(halt.arguments); i++)
            halt.arguments[i] = machine->registers[abi->argument_slots[i]];
        return halt;
    }
    Signal signal = {0};
    if (stop->reason == STOP_FAULT) {
        const Area *area = address_map_find(&machine->map, stop->address);
        if (!area || !(area->region.protection & (unsigned)stop->need))
            signal_as(&signal, SIGSEGV, area ? SEGV_ACCERR : SEGV_MAPERR, stop->address);
        else if (area->region.flags & REGION_PAST_FILE)
            signal_as(&signal, SIGBUS, BUS_ADRERR, stop->address);
        else
            return (Halt){.reason = HALT_UNKNOWN_MEMORY, .address = stop->address};
    }
    uint64_t registers[MAX_SLOTS];
    memcpy(registers, machine->registers, sizeof registers);
    if (stop->trap == TRAP_UNSUPPORTED || !abi->explain(stop, registers, &signal))
        return (Halt){.reason = HALT_UNSUPPORTED};
    return (Halt){.reason = HALT_SIGNAL,
                  .signal = signal.info.si_signo,
                  .code = signal.info.si_code,
                  .address = (uint64_t)signal.info.si_addr};
}

static Stop run(Machine *machine, uint32_t ticks, bool exact) {
    machine->refuses_unknown = true;
    Stop stop = cpu_run(machine->cpu, machine->registers, ticks, exact);
    machine->tick += stop.ticks;
    if (machine->hooks.registers)
        machine->hooks.registers(machine->observer);
    return stop;
}

Halt pilot_run(Machine *machine) {
    size_t most_frames = machine->frames.count + MOST_NEW_PAGES;
    /* A block that is cut short is translated anew, so an epoch ends a little early instead. */
    while (machine->ticks - machine->tick > MAX_BLOCK_INSTRUCTIONS &&
           machine->frames.count < most_frames &&
           BUFFER_COUNT(machine->frames.written, Frame *) < MOST_NEW_PAGES) {
        Stop stop = run(machine, LEAST(machine->ticks - machine->tick, SLICE_TICKS), false);
        if (machine->outcome)
            return (Halt){.reason = HALT_LOAD_FAILED};
        if (stop.reason != STOP_SPENT)
            return explain(machine, &stop);
    }
    return (Halt){.reason = HALT_EPOCH_FULL};
}

enum Outcome pilot_run_to(Machine *machine, uint32_t tick) {
    if (tick > machine->tick && !machine->outcome)
        run(machine, tick - machine->tick, true);
    return machine->outcome || machine->tick == tick ? machine->outcome : REPLAY_STOPPED_EARLY;
}

static int by_number(const void *left, const void *right) {
    uint64_t a = (*(Frame *const *)left)->number, b = (*(Frame *const *)right)->number;
    return (a > b) - (a < b);
}

uint8_t *pilot_take_pages(Machine *machine, uint32_t first_epoch, size_t *size) {
    Buffer *written = &machine->frames.written, chunk = {0}, offsets = {0}, deltas = {0};
    if (written->size)
        qsort(written->data, BUFFER_COUNT(*written, Frame *), sizeof(Frame *), by_number);
    buffer_extend(&chunk, sizeof(uint64_t));
    BUFFER_EACH(*written, Frame *, entry) {
        const Frame *frame = *entry;
        if (!memcmp(frame->before, frame->data, PAGE_BYTES))
            continue;
        bool is_whole = frame->version < first_epoch ||
                        frame->version / LONGEST_CHAIN != machine->epoch / LONGEST_CHAIN;
        BUFFER_PUSH(chunk, uint64_t) = frame->number;
        BUFFER_PUSH(offsets, uint64_t) = deltas.size;
        uint8_t *room = buffer_reserve(&deltas, MAX_DELTA_BYTES + sizeof(uint64_t));
        deltas.size +=
            page_delta_encode(is_whole ? NULL : frame->before, frame->data,
                              is_whole ? DELTA_OF_ZEROS : (uint32_t)frame->version, true, room);
    }
    BUFFER_ITEMS(chunk, uint64_t)[0] = BUFFER_COUNT(offsets, uint64_t);
    buffer_append(&chunk, offsets.data, offsets.size);
    buffer_append(&chunk, deltas.data, deltas.size);
    buffer_free(&offsets);
    buffer_free(&deltas);
    *size = chunk.size;
    return chunk.data;
}

void pilot_free_pages(uint8_t *chunk) {
    free(chunk);
}

uint32_t pilot_tick(const Machine *machine) {
    return machine->tick;
}

const uint64_t *pilot_registers(const Machine *machine) {
    return machine->registers;
}

AddressMap *pilot_map(Machine *machine) {
    return &machine->map;
}

const uint8_t *pilot_page(Machine *machine, uint64_t address) {
    machine->refuses_unknown = true;
    return machine_grant_page(machine, address, MAY_READ).host;
}

void pilot_complete(Machine *machine, const Halt *halt, int64_t result, uint64_t *registers) {
    const Abi *abi = abi_of(machine);
    memcpy(registers, machine->registers, sizeof machine->registers);
    uint64_t *pc = &registers[abi->arch->pc_slot];
    if (halt->reason == HALT_HOST_RESULT) {
        uint8_t code[LONGEST_INSTRUCTION] = {0};
        for (unsigned i = 0; i < LEAST(halt->length, sizeof code); i++) {
            const uint8_t *page = machine_grant_page(machine, *pc + i, MAY_EXECUTE).host;
            code[i] = page ? page[(*pc + i) % PAGE_BYTES] : 0;
        }
        abi->run_on_host(registers, code);
    } else {
        if (abi->enter_kernel)
            abi->enter_kernel(registers, *pc + halt->length);
        if (abi->reservation_slot)
            registers[abi->reservation_slot] = UINT64_MAX;
        registers[abi->result_slot] = (uint64_t)result;
    }
    *pc += halt->length;
}
