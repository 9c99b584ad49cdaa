/* x86-64 under Unicorn: moving registers in and out, and mending its translator. */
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
    ENV_X87_TOP = 604,
    ENV_X87_STATUS = 608,
    ENV_X87_CONTROL = 610,
    ENV_X87_EMPTY = 612,
    ENV_X87_REGISTERS = 624,
    ENV_X87_OPCODE = 752,
    ENV_X87_PC = 760,
    ENV_X87_OPERAND = 768,
    ENV_SSE_EXCEPTIONS = 810,
    ENV_MXCSR = 816,
    ENV_XMM = 824,
    ENV_XMM_STRIDE = 64,
    ENV_EXCEPTION_IN_FLIGHT = 5496,
    DECODER_FLAGS_OPERATION = 116,
    DECODER_FLAGS_UNSAVED = 124,
    DECODER_ENDS_REP_EARLY = 156,
};

enum { ARITHMETIC_FLAGS = 0x8d5, DIRECTION_FLAG = 0x400, X87_TOP_MASK = 0x3800 };
enum { FLAGS_IN_ENV = 0, FLAGS_AS_THEY_ARE = 1 };

uint64_t helper_cc_compute_all_x86_64(uint64_t result, uint64_t source, uint64_t source_2, int);
void update_fp_status_x86_64(uint8_t *env);
void update_mxcsr_status_x86_64(uint8_t *env);

static void enter_user_mode(uint8_t *env) {
    FIELD(env, ENV_MODE, uint32_t) |= 3;
    FIELD(env, ENV_CS, uint32_t) = 0x33;
    FIELD(env, ENV_SS, uint32_t) = 0x2b;
}

static void reset(uint64_t *registers) {
    memset(registers, 0, MAX_SLOTS * sizeof *registers);
    registers[EFLAGS] = 0x202;
    registers[MXCSR] = 0x1f80;
    registers[X87_CONTROL] = 0x37f;
}

static uint64_t flags(const uint8_t *env, unsigned lazy) {
    int operation = lazy != FLAGS_IN_ENV ? (int)lazy : FIELD(env, ENV_FLAGS_OPERATION, int);
    uint64_t arithmetic = helper_cc_compute_all_x86_64(
        FIELD(env, ENV_FLAGS_RESULT, uint64_t), FIELD(env, ENV_FLAGS_SOURCE, uint64_t),
        FIELD(env, ENV_FLAGS_SOURCE_2, uint64_t), operation);
    return (FIELD(env, ENV_EFLAGS, uint64_t) & ~(uint64_t)(ARITHMETIC_FLAGS | DIRECTION_FLAG)) |
           (arithmetic & ARITHMETIC_FLAGS) | (FIELD(env, ENV_DIRECTION, int) & DIRECTION_FLAG);
}

/* Unicorn gathers SSE exceptions, in MXCSR's own bit order, but never shows them there. */
static uint32_t mxcsr(const uint8_t *env) {
    return FIELD(env, ENV_MXCSR, uint32_t) | (FIELD(env, ENV_SSE_EXCEPTIONS, uint8_t) & 0x3d);
}

static void settle_mxcsr(uint8_t *env) {
    FIELD(env, ENV_MXCSR, uint32_t) = mxcsr(env);
    FIELD(env, ENV_SSE_EXCEPTIONS, uint8_t) = 0;
}

static void load(uint8_t *env, const uint64_t *registers) {
    memcpy(env, registers, (EFLAGS + 1) * sizeof *registers);
    FIELD(env, ENV_FLAGS_SOURCE, uint64_t) = registers[EFLAGS] & ARITHMETIC_FLAGS;
    FIELD(env, ENV_FLAGS_OPERATION, int) = FLAGS_AS_THEY_ARE;
    FIELD(env, ENV_DIRECTION, int) = registers[EFLAGS] & DIRECTION_FLAG ? -1 : 1;
    FIELD(env, ENV_FS_BASE, uint64_t) = registers[FS_BASE];
    FIELD(env, ENV_GS_BASE, uint64_t) = registers[GS_BASE];
    FIELD(env, ENV_MXCSR, uint32_t) = (uint32_t)registers[MXCSR];
    FIELD(env, ENV_SSE_EXCEPTIONS, uint8_t) = 0;
    FIELD(env, ENV_X87_CONTROL, uint16_t) = (uint16_t)registers[X87_CONTROL];
    FIELD(env, ENV_X87_STATUS, uint16_t) = (uint16_t)(registers[X87_STATUS] & ~X87_TOP_MASK);
    FIELD(env, ENV_X87_TOP, uint32_t) = registers[X87_STATUS] >> 11 & 7;
    for (int i = 0; i < 8; i++)
        env[ENV_X87_EMPTY + i] = !(registers[X87_VALID] >> i & 1);
    memcpy(env + ENV_X87_REGISTERS, registers + X87_REGISTERS, 8 * 16);
    for (int i = 0; i < 16; i++)
        memcpy(env + ENV_XMM + i * ENV_XMM_STRIDE, registers + XMM + 2 * i, 16);
    FIELD(env, ENV_X87_PC, uint64_t) = registers[X87_LAST_PC];
    FIELD(env, ENV_X87_OPERAND, uint64_t) = registers[X87_LAST_OPERAND];
    FIELD(env, ENV_X87_OPCODE, uint64_t) = registers[X87_LAST_OPCODE];
    FIELD(env, ENV_EXCEPTION_IN_FLIGHT, int) = -1; /* or the next one is a double fault */
    update_fp_status_x86_64(env);
    update_mxcsr_status_x86_64(env);
}

static void save(uint8_t *env, unsigned lazy, uint64_t *registers) {
    memcpy(registers, env, (RIP + 1) * sizeof *registers);
    registers[EFLAGS] = flags(env, lazy);
    registers[FS_BASE] = FIELD(env, ENV_FS_BASE, uint64_t);
    registers[GS_BASE] = FIELD(env, ENV_GS_BASE, uint64_t);
    registers[MXCSR] = mxcsr(env);
    registers[X87_CONTROL] = FIELD(env, ENV_X87_CONTROL, uint16_t);
    registers[X87_STATUS] = (FIELD(env, ENV_X87_STATUS, uint16_t) & ~(unsigned)X87_TOP_MASK) |
                            (FIELD(env, ENV_X87_TOP, uint32_t) & 7) << 11;
    registers[X87_VALID] = 0;
    for (int i = 0; i < 8; i++) {
        const uint8_t *value = env + ENV_X87_REGISTERS + 16 * i;
        registers[X87_VALID] |= (uint64_t)!env[ENV_X87_EMPTY + i] << i;
        registers[X87_REGISTERS + 2 * i] = FIELD(value, 0, uint64_t);
        registers[X87_REGISTERS + 2 * i + 1] = FIELD(value, 8, uint16_t);
    }
    for (int i = 0; i < 16; i++)
        memcpy(registers + XMM + 2 * i, env + ENV_XMM + i * ENV_XMM_STRIDE, 16);
    registers[X87_LAST_PC] = FIELD(env, ENV_X87_PC, uint64_t);
    registers[X87_LAST_OPERAND] = FIELD(env, ENV_X87_OPERAND, uint64_t);
    registers[X87_LAST_OPCODE] = FIELD(env, ENV_X87_OPCODE, uint64_t);
}

static unsigned lazy_flags(const QemuDecoder *decoder) {
    return FIELD(decoder, DECODER_FLAGS_OPERATION, unsigned);
}

static bool is_bit_test(const uint8_t *opcode) {
    return opcode[0] == 0x0f && (opcode[1] == 0xa3 || opcode[1] == 0xab || opcode[1] == 0xb3 ||
                                 opcode[1] == 0xba || opcode[1] == 0xbb);
}

static void mend(Translator *translator, QemuDecoder *decoder, const uint8_t *opcode) {
    /* As on hardware, `rep` with a count of n takes n steps, and not one more to see the 0. */
    FIELD(decoder, DECODER_ENDS_REP_EARLY, int) = true;

    /* The flags that a bit test leaves would depend on where its block starts, which replay
     * does not preserve. Forgetting what the block knows about them makes it keep them all. */
    if (is_bit_test(opcode) && lazy_flags(decoder) != FLAGS_IN_ENV) {
        emit_set_global(translator, ENV_FLAGS_OPERATION, lazy_flags(decoder));
        FIELD(decoder, DECODER_FLAGS_OPERATION, unsigned) = FLAGS_IN_ENV;
        FIELD(decoder, DECODER_FLAGS_UNSAVED, bool) = false;
    }
    bool uses_mxcsr = opcode[0] == 0x0f && opcode[1] == 0xae && opcode[2] < 0xc0;
    if (uses_mxcsr)
        emit_env_call(translator, settle_mxcsr);
}

/* x87 and a few other instructions reach memory through these. */
#define REPORT_LOADS(name, Result, size)                                \
    Result __real_##name(void *env, uint64_t address, uintptr_t site);  \
    Result __wrap_##name(void *env, uint64_t address, uintptr_t site) { \
        cpu_report_load(address, size, site);                           \
        return __real_##name(env, address, site);                       \
    }
#define REPORT_STORES(name, Value, size)                                           \
    void __real_##name(void *env, uint64_t address, Value value, uintptr_t site);  \
    void __wrap_##name(void *env, uint64_t address, Value value, uintptr_t site) { \
        cpu_report_store(address, size, value, site);                              \
        __real_##name(env, address, value, site);                                  \
    }

REPORT_LOADS(cpu_ldub_data_ra_x86_64, uint32_t, 1)
REPORT_LOADS(cpu_lduw_data_ra_x86_64, uint32_t, 2)
REPORT_LOADS(cpu_ldl_data_ra_x86_64, uint32_t, 4)
REPORT_LOADS(cpu_ldq_data_ra_x86_64, uint64_t, 8)
REPORT_STORES(cpu_stb_data_ra_x86_64, uint32_t, 1)
REPORT_STORES(cpu_stw_data_ra_x86_64, uint32_t, 2)
REPORT_STORES(cpu_stl_data_ra_x86_64, uint32_t, 4)
REPORT_STORES(cpu_stq_data_ra_x86_64, uint64_t, 8)

const Arch arch_x86_64 = {
    .name = "x86_64",
    .unicorn_arch = UC_ARCH_X86,
    .unicorn_mode = UC_MODE_64,
    .qemu = &qemu_x86_64,
    .slots = X86_64_SLOTS,
    .pc_slot = RIP,
    .sp_slot = RSP,
    .general_offset = 0,
    .pc_offset = ENV_PC,
    .flags_start = ENV_EFLAGS,
    .flags_end = ENV_MODE,
    .enter_user_mode = enter_user_mode,
    .reset = reset,
    .load = load,
    .save = save,
    .flags = flags,
    .lazy_flags = lazy_flags,
    .decode = x86_64_decode,
    .mend = mend,
};
