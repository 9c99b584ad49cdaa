/* What the CPU needs to know about an architecture. Its Linux conventions are in abi.h, and what
 * the debugger needs is in the Python file of the same name.
 *
 * Registers are an array of 64-bit slots that holds all of a thread's state. The general
 * registers come first, then the pc, then the flags if there are any. */
#pragma once

#include "emu/cpu/unicorn_internals.h"
#include "trace/format.h"

enum { LONGEST_INSTRUCTION = 16 };

/* Why an instruction is left to the recorder and never given to Unicorn. */
typedef enum {
    TRAP_NONE,
    TRAP_SYSCALL,
    TRAP_HOST_RESULT, /* its result comes from the host and is recorded */
    TRAP_BREAKPOINT,
    TRAP_MISALIGNED_PC,
    TRAP_ILLEGAL,     /* illegal on real hardware too */
    TRAP_UNSUPPORTED, /* Unicorn lacks it or gets it wrong */
} Trap;

typedef enum { FLOW_PLAIN, FLOW_CALL, FLOW_RETURN, FLOW_INDIRECT } Flow;

typedef struct {
    Trap trap;
    Flow flow;
    uint8_t length;    /* known for traps only */
    uint8_t opcode;    /* where the opcode starts, after any prefixes */
    uint8_t alignment; /* its memory operand faults unless this many low bits are 0 */
} Decoded;

typedef struct Translator Translator;

typedef struct Arch {
    const char *name;
    uc_arch unicorn_arch;
    uc_mode unicorn_mode;
    const Qemu *qemu;
    unsigned slots, pc_slot, sp_slot;
    /* Offsets into QEMU's CPU state. */
    int general_offset, pc_offset, flags_start, flags_end;
    int exception_pc_skew; /* what Unicorn adds to the pc before it reports an exception */
    unsigned misaligned_pc_bits;
    int step_exception; /* optional: the one that comes after its instruction has retired */

    void (*enter_user_mode)(uint8_t *env);
    void (*reset)(uint64_t *registers);
    void (*load)(uint8_t *env, const uint64_t *registers);
    /* `lazy` is what lazy_flags said at this instruction, or 0 between blocks. */
    void (*save)(uint8_t *env, unsigned lazy, uint64_t *registers);
    uint64_t (*flags)(const uint8_t *env, unsigned lazy); /* NULL without a flags slot */
    /* Optional: how the flags are encoded at this point of a translation. */
    unsigned (*lazy_flags)(const QemuDecoder *decoder);

    /* `code` has LONGEST_INSTRUCTION bytes, padded with zeros. */
    Decoded (*decode)(const uint8_t *code);
    /* Optional: runs before Unicorn translates an instruction, to mend what it would get wrong.
     * True if it has translated the instruction itself, and moved the decoder past it. */
    bool (*mend)(Translator *translator, QemuDecoder *decoder, const uint8_t *code);
} Arch;

#define EACH_ARCHITECTURE(X) X(x86_64) X(aarch64) X(riscv64)

#define DECLARE_ARCH(name)         \
    extern const Arch arch_##name; \
    extern const Qemu qemu_##name;
EACH_ARCHITECTURE(DECLARE_ARCH)

/* The rest is for `mend`. Offsets are into QEMU's CPU state. */

enum { NO_REGISTER = -1 };

/* segment + ((base + (index << scale) + displacement) & mask), with registers by their offsets. */
typedef struct {
    int segment, base, index, scale;
    uint64_t displacement, mask;
} Address;

/* Called from translated code, with the last address that was emitted or the value that was set. */
typedef void Helper(uint8_t *env, uint64_t detail, uint64_t operand);

void emit_set_global(Translator *translator, int offset, uint32_t value);
void emit_address(Translator *translator, const Address *address);
void emit_operand(Translator *translator, uint64_t value);
/* Copies an even number of bytes from that address to `offset`, and leaves the address alone. */
void emit_load(Translator *translator, unsigned size, int mmu, int offset);
/* The register `if_zero` keeps its old value if the low half of `tested` is then 0, and
 * `if_not_zero` keeps its own otherwise. */
void emit_as_unicorn_does(Translator *translator, QemuDecoder *decoder, int if_zero,
                          int if_not_zero, int tested);
void emit_call(Translator *translator, Helper *helper, unsigned call_flags, uint64_t detail);
