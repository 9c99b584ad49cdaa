#include <elf.h>

#include "emu/arch/abi.h"
#include "emu/arch/x86_64.h"
#include "emu/recorder/memory.h"

static const uint8_t FRAME_ORDER[] = {R8,  R9,  R10, R11, R12, R13, R14, R15, RDI,
                                      RSI, RBP, RBX, RDX, RAX, RCX, RSP, RIP, EFLAGS};

enum { USER_FLAGS = 0x40dd5, USER_CODE = 0x33, USER_STACK = 0x2b };

typedef struct {
    uint64_t return_address;
    uint64_t flags, link;
    AltStack stack;
    uint64_t general[sizeof FRAME_ORDER];
    uint16_t cs, gs, fs, ss;
    uint64_t error_code, trap_number, old_mask, fault_address, fx_image, reserved[8];
    uint64_t mask;
    siginfo_t info;
} Frame;

static void enter_kernel(uint64_t *registers, uint64_t next_pc) {
    registers[RCX] = next_pc;
    registers[R11] = registers[EFLAGS];
}

static bool is_canonical(uint64_t address) {
    return address < 1ull << 47 || address >= -(1ull << 47);
}

static bool float_signal(Signal *signal, uint64_t unmasked, const uint64_t *registers) {
    int code = unmasked & 0x01   ? FPE_FLTINV
               : unmasked & 0x04 ? FPE_FLTDIV
               : unmasked & 0x08 ? FPE_FLTOVF
               : unmasked & 0x12 ? FPE_FLTUND
                                 : FPE_FLTRES;
    return signal_as(signal, SIGFPE, code, registers[RIP]);
}

static bool explain(const Stop *stop, uint64_t *registers, Signal *signal) {
    if (stop->reason == STOP_FAULT && is_canonical(stop->address)) {
        signal->trap_number = PAGE_FAULT;
        signal->error_code = 4 | (signal->info.si_code == SEGV_ACCERR) |
                             (stop->need == MAY_WRITE) << 1 | (stop->need == MAY_EXECUTE) << 4;
        return true;
    }
    if (stop->reason == STOP_TRAP && stop->trap == TRAP_ILLEGAL) {
        signal->trap_number = INVALID_OPCODE;
        return signal_as(signal, SIGILL, ILL_ILLOPN, registers[RIP]);
    }
    if (stop->reason == STOP_TRAP) {
        signal->trap_number = BREAKPOINT;
        registers[RIP] += stop->length;
        return signal_as(signal, SIGTRAP, SI_KERNEL, 0);
    }
    signal->trap_number =
        stop->reason == STOP_EXCEPTION ? (unsigned)stop->exception : PROTECTION_FAULT;
    switch (signal->trap_number) {
    case DIVIDE_ERROR:
        return signal_as(signal, SIGFPE, FPE_INTDIV, registers[RIP]);
    case DEBUG:
        return signal_as(signal, SIGTRAP, TRAP_TRACE, registers[RIP]);
    case X87_ERROR:
        return float_signal(signal, registers[X87_STATUS] & ~registers[X87_CONTROL], registers);
    case SSE_ERROR:
        return float_signal(signal, registers[MXCSR] & ~(registers[MXCSR] >> MXCSR_MASKS_SHIFT),
                            registers);
    case PROTECTION_FAULT:
        return signal_as(signal, SIGSEGV, SI_KERNEL, 0);
    default:
        return false;
    }
}

static bool push_frame(uint64_t *registers, const Delivery *delivery) {
    const Signal *signal = delivery->signal;
    FxImage image;
    x86_64_fxsave(registers, &image);
    uint64_t image_at = (delivery->stack_top - sizeof image) & -64ull;
    uint64_t frame_at = ((image_at - sizeof(Frame)) & -16ull) - 8;
    Frame frame = {
        .return_address = delivery->restorer,
        .flags = 6, /* the frame holds ss */
        .stack = delivery->interrupted.stack,
        .cs = USER_CODE,
        .ss = USER_STACK,
        .error_code = signal->error_code,
        .trap_number = signal->trap_number,
        .old_mask = delivery->interrupted.mask,
        .fault_address = signal->trap_number == PAGE_FAULT ? (uint64_t)signal->info.si_addr : 0,
        .fx_image = image_at,
        .mask = delivery->interrupted.mask,
        .info = signal->info,
    };
    for (size_t i = 0; i < sizeof FRAME_ORDER; i++)
        frame.general[i] = registers[FRAME_ORDER[i]];
    if (!guest_write(image_at, &image, sizeof image) ||
        !guest_write(frame_at, &frame, sizeof frame))
        return false;
    x86_64_fxrstor(registers, &(FxImage){.control = 0x37f, .mxcsr = 0x1f80});
    registers[RDI] = (uint64_t)signal->info.si_signo;
    registers[RSI] = frame_at + offsetof(Frame, info);
    registers[RDX] = frame_at + offsetof(Frame, flags);
    registers[RAX] = 0;
    registers[RSP] = frame_at;
    registers[RIP] = delivery->handler;
    registers[EFLAGS] &= ~(uint64_t)(TRAP_FLAG | DIRECTION_FLAG);
    return true;
}

static bool pop_frame(uint64_t *registers, Interrupted *interrupted) {
    Frame frame;
    FxImage image = {.control = 0x37f, .mxcsr = 0x1f80};
    if (!guest_read(registers[RSP] - 8, &frame, offsetof(Frame, info)) ||
        (frame.fx_image && !guest_read(frame.fx_image, &image, sizeof image)))
        return false;
    for (size_t i = 0; i < sizeof FRAME_ORDER; i++)
        registers[FRAME_ORDER[i]] = frame.general[i];
    registers[EFLAGS] = (registers[EFLAGS] & USER_FLAGS) | 0x202;
    x86_64_fxrstor(registers, &image);
    *interrupted = (Interrupted){frame.mask, frame.stack};
    return true;
}

static size_t show_to_ptrace(const uint64_t *registers, uint64_t *shown) {
    const uint64_t *r = registers;
    const uint64_t words[27] = {r[R15],    r[R14], r[R13],     r[R12],     r[RBP],    r[RBX],
                                r[R11],    r[R10], r[R9],      r[R8],      r[RAX],    r[RCX],
                                r[RDX],    r[RSI], r[RDI],     UINT64_MAX, r[RIP],    USER_CODE,
                                r[EFLAGS], r[RSP], USER_STACK, r[FS_BASE], r[GS_BASE]};
    memcpy(shown, words, sizeof words);
    return COUNT_OF(words);
}

const Abi abi_x86_64 = {
    .arch = &arch_x86_64,
    .elf_machine = EM_X86_64,
    .hardware_capabilities = 0x07888111,
    .number_slot = RAX,
    .argument_slots = {RDI, RSI, RDX, R10, R8, R9},
    .result_slot = RAX,
    .tls_slot = FS_BASE,
    .has_restorer = true,
    .red_zone = 128,
    .enter_kernel = enter_kernel,
    .run_on_host = x86_64_run_on_host,
    .explain = explain,
    .push_frame = push_frame,
    .pop_frame = pop_frame,
    .show_to_ptrace = show_to_ptrace,
};
