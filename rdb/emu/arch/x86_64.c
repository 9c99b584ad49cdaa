/* x86-64 under Unicorn: moving registers in and out. */
#include "emu/arch/x86_64_mend.h"

uint64_t helper_cc_compute_all_x86_64(uint64_t result, uint64_t source, uint64_t source_2, int);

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

void x86_64_load_floats(uint8_t *env, const uint64_t *registers) {
    x87_put_back();
    FIELD(env, ENV_MXCSR, uint32_t) = (uint32_t)registers[MXCSR];
    FIELD(env, ENV_X87_CONTROL, uint16_t) = (uint16_t)registers[X87_CONTROL];
    FIELD(env, ENV_X87_STATUS, uint16_t) = (uint16_t)registers[X87_STATUS];
    for (int i = 0; i < 8; i++)
        env[ENV_X87_EMPTY + i] = !(registers[X87_VALID] >> i & 1);
    memcpy(env + ENV_X87_REGISTERS, registers + X87_REGISTERS, 8 * 16);
    for (int i = 0; i < 16; i++)
        memcpy(env + ENV_XMM + i * ENV_XMM_STRIDE, registers + XMM + 2 * i, 16);
}

void x86_64_save_floats(uint8_t *env, uint64_t *registers) {
    x87_put_back();
    registers[MXCSR] = FIELD(env, ENV_MXCSR, uint32_t);
    registers[X87_CONTROL] = FIELD(env, ENV_X87_CONTROL, uint16_t);
    registers[X87_STATUS] = FIELD(env, ENV_X87_STATUS, uint16_t);
    registers[X87_VALID] = 0;
    for (int i = 0; i < 8; i++) {
        const uint8_t *value = env + ENV_X87_REGISTERS + 16 * i;
        registers[X87_VALID] |= (uint64_t)!env[ENV_X87_EMPTY + i] << i;
        registers[X87_REGISTERS + 2 * i] = FIELD(value, 0, uint64_t);
        registers[X87_REGISTERS + 2 * i + 1] = FIELD(value, 8, uint16_t);
    }
    for (int i = 0; i < 16; i++)
        memcpy(registers + XMM + 2 * i, env + ENV_XMM + i * ENV_XMM_STRIDE, 16);
}

static void load(uint8_t *env, const uint64_t *registers) {
    memcpy(env, registers, (EFLAGS + 1) * sizeof *registers);
    FIELD(env, ENV_FLAGS_SOURCE, uint64_t) = registers[EFLAGS] & ARITHMETIC_FLAGS;
    FIELD(env, ENV_FLAGS_OPERATION, int) = FLAGS_AS_THEY_ARE;
    FIELD(env, ENV_DIRECTION, int) = registers[EFLAGS] & DIRECTION_FLAG ? -1 : 1;
    FIELD(env, ENV_FS_BASE, uint64_t) = registers[FS_BASE];
    FIELD(env, ENV_GS_BASE, uint64_t) = registers[GS_BASE];
    x86_64_load_floats(env, registers);
    FIELD(env, ENV_EXCEPTION_IN_FLIGHT, int) = -1; /* or the next one is a double fault */
}

static void save(uint8_t *env, unsigned lazy, uint64_t *registers) {
    memcpy(registers, env, (RIP + 1) * sizeof *registers);
    registers[EFLAGS] = flags(env, lazy);
    registers[FS_BASE] = FIELD(env, ENV_FS_BASE, uint64_t);
    registers[GS_BASE] = FIELD(env, ENV_GS_BASE, uint64_t);
    x86_64_save_floats(env, registers);
}

static unsigned lazy_flags(const QemuDecoder *decoder) {
    return FIELD(decoder, DECODER_FLAGS_OPERATION, unsigned);
}

/* A few instructions, such as cmpxchg16b, reach memory through these. */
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
    .step_exception = DEBUG,
    .enter_user_mode = enter_user_mode,
    .reset = reset,
    .load = load,
    .save = save,
    .flags = flags,
    .lazy_flags = lazy_flags,
    .decode = x86_64_decode,
    .mend = x86_64_mend,
};
