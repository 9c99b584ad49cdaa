/* The register slots of RISC-V 64, shared by its C files. riscv64.py names the same slots. */
#pragma once

#include "emu/arch/arch.h"

enum {
    RA = 1,
    SP,
    TP = 4,
    T0,
    A0 = 10,
    A1,
    A2,
    A3,
    A4,
    A5,
    A7 = 17,
    PC = 32,
    FLOATS,
    FCSR = FLOATS + 32,
    RESERVED_ADDRESS,
    RESERVED_VALUE,
    RISCV64_SLOTS,
};

enum { ENV_FLOATS = 256 }; /* in QEMU's CPU state */

bool riscv64_mend(Translator *translator, QemuDecoder *decoder, const uint8_t *code);
