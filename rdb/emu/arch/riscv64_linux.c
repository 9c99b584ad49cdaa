#include <elf.h>
#include <time.h>

#include "emu/arch/abi.h"
#include "emu/arch/riscv64.h"
#include "emu/recorder/memory.h"

typedef struct {
    siginfo_t info;
    uint64_t flags, link;
    AltStack stack;
    uint64_t mask, unused[16];
    uint64_t general[32]; /* with the pc in the place of x0 */
    uint64_t floats[32];
    uint32_t fcsr;
    uint8_t room_for_quads[268];
} Frame;

/* The cycle, time and instruction counters all tick at 10 MHz. */
static void run_on_host(uint64_t *registers, const uint8_t *code) {
    unsigned target = (code[0] >> 7 | code[1] << 1) & 31;
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    if (target)
        registers[target] = (uint64_t)(now.tv_sec * 10000000 + now.tv_nsec / 100);
}

static bool explain(const Stop *stop, uint64_t *registers, Signal *signal) {
    if (stop->reason == STOP_MISALIGNED)
        return signal_as(signal, SIGBUS, BUS_ADRALN, stop->address);
    if (stop->reason == STOP_TRAP && stop->trap == TRAP_ILLEGAL)
        return signal_as(signal, SIGILL, ILL_ILLOPC, registers[PC]);
    if (stop->reason == STOP_TRAP)
        return signal_as(signal, SIGTRAP, TRAP_BRKPT, registers[PC]);
    return stop->reason == STOP_FAULT;
}

static bool push_frame(uint64_t *registers, const Delivery *delivery) {
    uint64_t at = (delivery->stack_top - sizeof(Frame)) & -16ull;
    Frame frame = {
        .info = delivery->signal->info,
        .stack = delivery->interrupted.stack,
        .mask = delivery->interrupted.mask,
        .fcsr = (uint32_t)registers[FCSR],
    };
    memcpy(frame.general, registers, sizeof frame.general);
    frame.general[0] = registers[PC];
    memcpy(frame.floats, registers + FLOATS, sizeof frame.floats);
    if (!guest_write(at, &frame, sizeof frame))
        return false;
    registers[A0] = (uint64_t)frame.info.si_signo;
    registers[A1] = at + offsetof(Frame, info);
    registers[A2] = at + offsetof(Frame, flags);
    registers[RA] = delivery->restorer;
    registers[SP] = at;
    registers[PC] = delivery->handler;
    return true;
}

static bool pop_frame(uint64_t *registers, Interrupted *interrupted) {
    Frame frame;
    if (!guest_read(registers[SP], &frame, sizeof frame))
        return false;
    memcpy(registers + 1, frame.general + 1, sizeof frame.general - sizeof *frame.general);
    registers[PC] = frame.general[0];
    memcpy(registers + FLOATS, frame.floats, sizeof frame.floats);
    registers[FCSR] = frame.fcsr & 0xff;
    *interrupted = (Interrupted){frame.mask, frame.stack};
    return true;
}

static size_t show_to_ptrace(const uint64_t *registers, uint64_t *shown) {
    memcpy(shown, registers, PC * sizeof *shown);
    shown[0] = registers[PC];
    return PC;
}

const Abi abi_riscv64 = {
    .arch = &arch_riscv64,
    .elf_machine = EM_RISCV,
    .hardware_capabilities = 0x112d, /* I, M, A, F, D, C */
    .generic = true,
    .number_slot = A7,
    .argument_slots = {A0, A1, A2, A3, A4, A5},
    .result_slot = A0,
    .tls_slot = TP,
    .reservation_slot = RESERVED_ADDRESS,
    .sigreturn_code = {0x08b00893, 0x00000073}, /* li a7, 139; ecall */
    .run_on_host = run_on_host,
    .explain = explain,
    .push_frame = push_frame,
    .pop_frame = pop_frame,
    .show_to_ptrace = show_to_ptrace,
};
