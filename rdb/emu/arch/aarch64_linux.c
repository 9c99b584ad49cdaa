#include <elf.h>
#include <time.h>

#include "emu/arch/aarch64.h"
#include "emu/arch/abi.h"
#include "emu/recorder/memory.h"

enum { VECTOR_MAGIC = 0x46508001, NANOSECONDS = 1000000000, CORTEX_A72 = 0x410fd083 };

typedef struct {
    siginfo_t info;
    uint64_t flags, link;
    AltStack stack;
    uint64_t mask, unused[16];
    uint64_t fault_address, general[NZCV + 1], padding;
    uint32_t magic, size, fpsr, fpcr;
    uint64_t vectors[64];
    uint8_t further_records[4096 - 528];
    uint64_t caller_fp, caller_lr;
} Frame;

static uint64_t system_register(uint32_t read) {
    struct timespec now;
    switch (read) {
    case READ_VIRTUAL_COUNTER:
        clock_gettime(CLOCK_MONOTONIC, &now);
        return (uint64_t)(now.tv_sec * NANOSECONDS + now.tv_nsec);
    case READ_COUNTER_FREQUENCY:
        return NANOSECONDS;
    case READ_MAIN_ID:
        return CORTEX_A72;
    case READ_MAIN_ID + 0x0a0: /* MPIDR, which Linux hides */
        return 1u << 31;
    case READ_MAIN_ID + 0x400: /* PFR0: EL0 and EL1 are 64-bit */
        return 0x11;
    case READ_MAIN_ID + 0x600: /* ISAR0: AES, PMULL, SHA1, SHA2, CRC32 */
        return 0x11120;
    default:
        return 0;
    }
}

static void run_on_host(uint64_t *registers, const uint8_t *code) {
    uint32_t word = FIELD(code, 0, uint32_t), target = word & 31;
    if (target != 31)
        registers[target] = system_register(word - target);
}

static bool explain(const Stop *stop, uint64_t *registers, Signal *signal) {
    if (stop->reason == STOP_MISALIGNED)
        return signal_as(signal, SIGBUS, BUS_ADRALN, stop->address);
    if (stop->reason == STOP_TRAP && stop->trap == TRAP_MISALIGNED_PC)
        return signal_as(signal, SIGBUS, BUS_ADRALN, registers[PC]);
    if (stop->reason == STOP_TRAP && stop->trap == TRAP_ILLEGAL)
        return signal_as(signal, SIGILL, ILL_ILLOPC, registers[PC]);
    if (stop->reason == STOP_TRAP)
        return signal_as(signal, SIGTRAP, TRAP_BRKPT, registers[PC]);
    return stop->reason == STOP_FAULT;
}

static bool push_frame(uint64_t *registers, const Delivery *delivery) {
    const siginfo_t *info = &delivery->signal->info;
    uint64_t at = (delivery->stack_top - sizeof(Frame)) & -16ull;
    Frame frame = {
        .info = *info,
        .stack = delivery->interrupted.stack,
        .mask = delivery->interrupted.mask,
        .fault_address =
            info->si_signo == SIGSEGV || info->si_signo == SIGBUS ? (uint64_t)info->si_addr : 0,
        .magic = VECTOR_MAGIC,
        .size = 528,
        .fpsr = (uint32_t)registers[FPSR],
        .fpcr = (uint32_t)registers[FPCR],
        .caller_fp = registers[FP],
        .caller_lr = registers[LR],
    };
    memcpy(frame.general, registers, sizeof frame.general);
    memcpy(frame.vectors, registers + VECTORS, sizeof frame.vectors);
    if (!guest_write(at, &frame, sizeof frame))
        return false;
    registers[X0] = (uint64_t)info->si_signo;
    registers[X1] = at + offsetof(Frame, info);
    registers[X2] = at + offsetof(Frame, flags);
    registers[FP] = at + offsetof(Frame, caller_fp);
    registers[LR] = delivery->restorer;
    registers[SP] = at;
    registers[PC] = delivery->handler;
    return true;
}

static bool pop_frame(uint64_t *registers, Interrupted *interrupted) {
    Frame frame;
    if (!guest_read(registers[SP], &frame, offsetof(Frame, further_records)) ||
        frame.magic != VECTOR_MAGIC)
        return false;
    memcpy(registers, frame.general, sizeof frame.general);
    memcpy(registers + VECTORS, frame.vectors, sizeof frame.vectors);
    registers[NZCV] &= 0xf0000000;
    registers[FPSR] = frame.fpsr & 0xf800009f;
    registers[FPCR] = frame.fpcr & 0x07c00000;
    *interrupted = (Interrupted){frame.mask, frame.stack};
    return true;
}

static size_t show_to_ptrace(const uint64_t *registers, uint64_t *shown) {
    memcpy(shown, registers, (NZCV + 1) * sizeof *shown);
    return NZCV + 1;
}

const Abi abi_aarch64 = {
    .arch = &arch_aarch64,
    .elf_machine = EM_AARCH64,
    .hardware_capabilities = 0xfb, /* FP, ASIMD, AES, PMULL, SHA1, SHA2, CRC32 */
    .generic = true,
    .number_slot = X8,
    .argument_slots = {X0, X1, X2, X3, X4, X5},
    .result_slot = X0,
    .tls_slot = TPIDR,
    .reservation_slot = EXCLUSIVE_ADDRESS,
    .open_flags = {040000, 0100000, 0200000, 0400000},
    .has_restorer = true,
    .sigreturn_code = {0xd2801168, 0xd4000001}, /* mov x8, #139; svc #0 */
    .run_on_host = run_on_host,
    .explain = explain,
    .push_frame = push_frame,
    .pop_frame = pop_frame,
    .show_to_ptrace = show_to_ptrace,
};
