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
    X86_64_SLOTS = XMM + 32,
};

enum { TRAP_FLAG = 0x100, DIRECTION_FLAG = 0x400 };
enum { FLOAT_EXCEPTIONS = 0x3f, MXCSR_MASKS_SHIFT = 7, DEFAULT_MXCSR = 0x1f80 };
enum {
    DIVIDE_ERROR = 0,
    DEBUG = 1,
    BREAKPOINT = 3,
    INVALID_OPCODE = 6,
    PROTECTION_FAULT = 13,
    PAGE_FAULT = 14,
    X87_ERROR = 16,
    SSE_ERROR = 19,
};

enum { REX_B = 1, REX_X = 2, REX_R = 4, REX_W = 8 };

typedef struct {
    const uint8_t *start, *opcode;
    uint8_t rex, repeat, segment; /* the prefix bytes, or 0 */
    bool locked, operand_16, address_32;
    /* These need the ModRM byte read. */
    uint8_t reg, rm, immediate, length;
    bool in_memory;
} Instruction;

Instruction x86_64_read_prefixes(const uint8_t *code);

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
