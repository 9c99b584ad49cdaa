/* The register slots of AArch64, shared by its C files. aarch64.py names the same slots. */
#pragma once

#include "emu/arch/arch.h"

enum {
    X0,
    X1,
    X2,
    X3,
    X4,
    X5,
    X8 = 8,
    FP = 29,
    LR,
    SP,
    PC,
    NZCV,
    TPIDR,
    FPSR,
    FPCR,
    EXCLUSIVE_ADDRESS,
    EXCLUSIVE_VALUE,
    EXCLUSIVE_HIGH,
    VECTORS,
    AARCH64_SLOTS = VECTORS + 64,
};

/* `mrs` without its destination register. */
#define READ_COUNTER_FREQUENCY 0xd53be000u
#define READ_VIRTUAL_COUNTER 0xd53be040u
#define READ_MAIN_ID 0xd5380000u /* the first of 64 registers that Linux lets programs read */
