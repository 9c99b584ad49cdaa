/* The x86-64 instructions that rdb translates itself, since Unicorn's are inexact or slow.
 *
 * They run on the host's own x87 and SSE units, through fixed stubs. Only results that the
 * architecture defines are used, so a replay is the same on every host. */
#pragma once

#include "emu/arch/x86_64.h"
#include "emu/cpu/engine.h"

enum {
    ENV_PC = 128,
    ENV_EFLAGS = 136,
    ENV_FLAGS_RESULT = 144,
    ENV_FLAGS_SOURCE = 152,
    ENV_FLAGS_SOURCE_2 = 160,
    ENV_FLAGS_OPERATION = 168,
    ENV_DIRECTION = 172,
    ENV_MODE = 176,
    ENV_CS = 208,
    ENV_SS = 232,
    ENV_FS_BASE = 288,
    ENV_GS_BASE = 312,
    ENV_X87_STATUS = 608,
    ENV_X87_CONTROL = 610,
    ENV_X87_EMPTY = 612,
    ENV_X87_REGISTERS = 624,
    ENV_MXCSR = 816,
    ENV_XMM = 824,
    ENV_XMM_STRIDE = 64,
    ENV_SCRATCH = ENV_XMM + 16 * ENV_XMM_STRIDE, /* 1 KiB: the registers of AVX-512 */
    ENV_EXCEPTION_IN_FLIGHT = 5496,
    DECODER_FLAGS_OPERATION = 116,
    DECODER_FLAGS_UNSAVED = 124,
    DECODER_ENDS_REP_EARLY = 156,
};

enum { ARITHMETIC_FLAGS = 0x8d5, USER_MMU = 1 };
enum { FLAGS_IN_ENV = 0, FLAGS_AS_THEY_ARE = 1 };

bool x86_64_mend(Translator *translator, QemuDecoder *decoder, const uint8_t *code);

/* The x87 and SSE registers. */
void x86_64_load_floats(uint8_t *env, const uint64_t *registers);
void x86_64_save_floats(uint8_t *env, uint64_t *registers);

/* Each is false if it leaves the instruction to Unicorn. */
bool x87_translate(Translator *translator, QemuDecoder *decoder, Instruction *instruction);
bool sse_translate(Translator *translator, QemuDecoder *decoder, Instruction *instruction);

/* Between x87 instructions, their registers stay in the host's. This returns them to `env`. */
void x87_put_back(void);
void x87_enter_mmx(uint8_t *env, uint64_t unused, uint64_t unused_too);

/* Reads the operands that start at the ModRM byte, and emits the address if there is one. */
void begin_instruction(Translator *translator, QemuDecoder *decoder, Instruction *instruction,
                       const uint8_t *modrm, unsigned immediate_bytes);
/* Says that the instruction has left the arithmetic flags, as they are, in ENV_FLAGS_SOURCE. */
void note_flags_set(QemuDecoder *decoder);

/* For helpers. A store is prepared, which may fault, before its instruction changes anything. */
#define SITE ((uintptr_t)__builtin_return_address(0))

typedef struct {
    uint64_t address;
    unsigned size, on_first_page;
    uint8_t *pages[2];
    uintptr_t site;
} Store;

Store store_prepare(uint8_t *env, uint64_t address, unsigned size, uintptr_t site);
void store_finish(const Store *store, const void *bytes);
_Noreturn void raise_exception_ra_x86_64(uint8_t *env, int exception, uintptr_t site);
