/* The register slots of x86-64, shared by its C files. x86_64.py names the same slots. */
#pragma once

#include "emu/arch/arch.h"

enum {
    RAX,
    RCX,
    RDX,
    RBX,
    RSP,
    RBP,
    RSI,
    RDI,
    R8,
    R9,
    R10,
    R11,
    R12,
    R13,
    R14,
    R15,
    RIP,
    EFLAGS,
    FS_BASE,
    GS_BASE,
    MXCSR,
    X87_CONTROL,
    X87_STATUS,
    X87_VALID,     /* a bit for each physical register */
    X87_REGISTERS, /* physical order: mantissa, then sign and exponent */
    XMM = X87_REGISTERS + 16,
    X87_LAST_PC = XMM + 32,
    X87_LAST_OPERAND,
    X87_LAST_OPCODE,
    X86_64_SLOTS,
};

/* The memory image of the fxsave instruction. */
typedef struct {
    uint16_t control, status, valid, opcode;
    uint64_t pc, operand;
    uint32_t mxcsr, mxcsr_mask;
    uint64_t stack[8][2], xmm[32];
    uint8_t reserved[96];
} __attribute__((aligned(16))) FxImage;

void x86_64_fxsave(const uint64_t *registers, FxImage *image);
void x86_64_fxrstor(uint64_t *registers, const FxImage *image);

Decoded x86_64_decode(const uint8_t *code);

/* Carries out an instruction that x86_64_decode marked TRAP_HOST_RESULT. */
void x86_64_run_on_host(uint64_t *registers, const uint8_t *code);
