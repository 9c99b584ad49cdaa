/* The x86-64 instructions whose results the recorder takes from the host, or makes up itself. */
#include <sched.h>
#include <string.h>
#include <x86intrin.h>

#include "emu/arch/x86_64.h"

void x86_64_fxsave(const uint64_t *registers, FxImage *image) {
    *image = (FxImage){
        .control = (uint16_t)registers[X87_CONTROL],
        .status = (uint16_t)registers[X87_STATUS],
        .valid = (uint8_t)registers[X87_VALID],
        .mxcsr = registers[MXCSR] & 0xffff, /* the host would fault on a forged one */
        .mxcsr_mask = 0xffff,
    };
    for (unsigned i = 0; i < 8; i++)
        memcpy(image->stack[i], registers + X87_REGISTERS + 2 * (((image->status >> 11) + i) & 7),
               16);
    memcpy(image->xmm, registers + XMM, sizeof image->xmm);
}

void x86_64_fxrstor(uint64_t *registers, const FxImage *image) {
    registers[X87_CONTROL] = image->control;
    registers[X87_STATUS] = image->status;
    registers[X87_VALID] = image->valid & 0xff;
    registers[MXCSR] = image->mxcsr & 0xffff;
    for (unsigned i = 0; i < 8; i++) {
        uint64_t *slots = registers + X87_REGISTERS + 2 * (((image->status >> 11) + i) & 7);
        slots[0] = image->stack[i][0];
        slots[1] = image->stack[i][1] & 0xffff;
    }
    memcpy(registers + XMM, image->xmm, sizeof image->xmm);
}

static void run_x87(uint64_t *registers, uint8_t second_byte) {
    enum { PENDING = 0x8080 };
    FxImage guest, own;
    x86_64_fxsave(registers, &guest);
    uint16_t control = guest.control;
    if (guest.status & ~control & FLOAT_EXCEPTIONS)
        guest.control |= FLOAT_EXCEPTIONS; /* or the pending exception would be rdb's */
    guest.status &= (uint16_t)~PENDING;
#define RUN(byte)                                                        \
    case byte:                                                           \
        __asm__ volatile("fxsave64 %1; fxrstor64 %0; .byte 0xd9, " #byte \
                         "; fxsave64 %0; fxrstor64 %1"                   \
                         : "+m"(guest), "=m"(own));                      \
        break;
    switch (second_byte) {
        RUN(0xf0)
        RUN(0xf1)
        RUN(0xf2)
        RUN(0xf3)
        RUN(0xf4)
        RUN(0xf5)
        RUN(0xf8)
        RUN(0xf9)
        RUN(0xfb)
        RUN(0xfd)
        RUN(0xfe)
        RUN(0xff)
    }
    guest.control = control;
    x86_64_fxrstor(registers, &guest);
}

/* An x86-64-v2 processor, whatever the host is, so that libraries pick code that Unicorn runs. */
static void cpuid(uint64_t *registers) {
    static const struct {
        uint32_t leaf, eax, ebx, ecx, edx;
    } LEAVES[] = {
        {0, 1, 0x68747541, 0x444d4163, 0x69746e65}, /* AuthenticAMD: its cache leaves are simple */
        /* SSE3, SSSE3, CX16, SSE4.1, SSE4.2, POPCNT; FPU, TSC, CX8, CMOV, MMX, FXSR, SSE, SSE2 */
        {1, 0x00100f42, 0x00010800, 0x00982201, 0x07888111},
        {0x80000000, 0x80000008, 0x68747541, 0x444d4163, 0x69746e65},
        {0x80000001, 0x00100f42, 0, 0x00000001, 0x29908911}, /* LAHF; SYSCALL, NX, RDTSCP, LM */
        {0x80000002, 0x20626472, 0x2d363878, 0x762d3436, 0x00000032}, /* "rdb x86-64-v2" */
        {0x80000005, 0, 0, 0x20080140, 0x20080140},                   /* 32 KiB L1 caches */
        {0x80000006, 0, 0, 0x02006140, 0x00408140},                   /* 512 KiB L2, 8 MiB L3 */
        {0x80000008, 0x00003030, 0, 0, 0},
    };
    uint32_t leaf = (uint32_t)registers[RAX];
    registers[RAX] = registers[RBX] = registers[RCX] = registers[RDX] = 0;
    for (size_t i = 0; i < sizeof LEAVES / sizeof *LEAVES; i++)
        if (LEAVES[i].leaf == leaf) {
            registers[RAX] = LEAVES[i].eax;
            registers[RBX] = LEAVES[i].ebx;
            registers[RCX] = LEAVES[i].ecx;
            registers[RDX] = LEAVES[i].edx;
        }
}

void x86_64_run_on_host(uint64_t *registers, const uint8_t *code) {
    const uint8_t *opcode = code + x86_64_decode(code).opcode;
    if (opcode[0] == 0xd9) {
        run_x87(registers, opcode[1]);
    } else if (opcode[1] == 0xa2) {
        cpuid(registers);
    } else if (opcode[1] == 0x01 && opcode[2] == 0xd0) {
        registers[RAX] = 3; /* xgetbv: x87 and SSE, but no AVX */
        registers[RDX] = 0;
    } else {
        uint64_t now = __rdtsc();
        registers[RAX] = (uint32_t)now;
        registers[RDX] = now >> 32;
        if (opcode[1] == 0x01)
            registers[RCX] = (uint32_t)sched_getcpu();
    }
}
