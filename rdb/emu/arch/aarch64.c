/* AArch64 under Unicorn, as a Cortex-A72. */
#include "emu/arch/aarch64.h"

#include "emu/cpu/engine.h"

enum {
    ENV_GENERAL = 64,
    ENV_PC = 320,
    ENV_PSTATE = 328,
    ENV_C = 520,
    ENV_V = 524,
    ENV_N = 528,
    ENV_NOT_Z = 532,
    ENV_SCTLR = 680,
    ENV_CPACR = 704,
    ENV_TCR = 856,
    ENV_HCR = 952,
    ENV_SCR = 960,
    ENV_TPIDR = 1296,
    ENV_VECTORS = 3088,
    ENV_VECTOR_STRIDE = 256,
    ENV_EXCLUSIVE = 12032,
};

#define FPSR_BITS 0xf800009fu

void arm_rebuild_hflags_aarch64(uint8_t *env);
uint32_t vfp_get_fpscr_aarch64(uint8_t *env);
void vfp_set_fpscr_aarch64(uint8_t *env, uint32_t value);

static void enter_user_mode(uint8_t *env) {
    FIELD(env, ENV_PSTATE, uint32_t) = 0;
    /* Cache maintenance is allowed, but not `dc zva`, whose stores no hook would see. */
    FIELD(env, ENV_SCTLR, uint64_t) |= 1 << 26 | 1 << 15;
    FIELD(env, ENV_CPACR, uint64_t) |= 3 << 20;   /* floating point */
    FIELD(env, ENV_TCR, uint64_t) |= 1ull << 37;  /* tagged pointers */
    FIELD(env, ENV_SCR, uint64_t) |= 1 << 10 | 1; /* the levels below are 64-bit */
    FIELD(env, ENV_HCR, uint64_t) |= 1ull << 31;
    arm_rebuild_hflags_aarch64(env);
}

static void reset(uint64_t *registers) {
    memset(registers, 0, MAX_SLOTS * sizeof *registers);
    registers[EXCLUSIVE_ADDRESS] = UINT64_MAX;
}

static uint64_t flags(const uint8_t *env, unsigned lazy) {
    (void)lazy;
    return (FIELD(env, ENV_N, uint32_t) & 1u << 31) |
           (uint32_t)!FIELD(env, ENV_NOT_Z, uint32_t) << 30 |
           (FIELD(env, ENV_C, uint32_t) & 1) << 29 | (FIELD(env, ENV_V, uint32_t) >> 31) << 28;
}

static void load(uint8_t *env, const uint64_t *registers) {
    uint32_t nzcv = (uint32_t)registers[NZCV];
    memcpy(env + ENV_GENERAL, registers, (PC + 1) * sizeof *registers);
    FIELD(env, ENV_N, uint32_t) = nzcv;
    FIELD(env, ENV_NOT_Z, uint32_t) = ~nzcv & 1 << 30;
    FIELD(env, ENV_C, uint32_t) = nzcv >> 29 & 1;
    FIELD(env, ENV_V, uint32_t) = nzcv << 3;
    FIELD(env, ENV_TPIDR, uint64_t) = registers[TPIDR];
    vfp_set_fpscr_aarch64(
        env, (uint32_t)((registers[FPSR] & FPSR_BITS) | (registers[FPCR] & ~FPSR_BITS)));
    memcpy(env + ENV_EXCLUSIVE, registers + EXCLUSIVE_ADDRESS, 3 * sizeof *registers);
    for (int i = 0; i < 32; i++)
        memcpy(env + ENV_VECTORS + i * ENV_VECTOR_STRIDE, registers + VECTORS + 2 * i, 16);
}

static void save(uint8_t *env, unsigned lazy, uint64_t *registers) {
    uint32_t fpscr = vfp_get_fpscr_aarch64(env);
    memcpy(registers, env + ENV_GENERAL, (PC + 1) * sizeof *registers);
    registers[NZCV] = flags(env, lazy);
    registers[TPIDR] = FIELD(env, ENV_TPIDR, uint64_t);
    registers[FPSR] = fpscr & FPSR_BITS;
    registers[FPCR] = fpscr & ~FPSR_BITS;
    memcpy(registers + EXCLUSIVE_ADDRESS, env + ENV_EXCLUSIVE, 3 * sizeof *registers);
    for (int i = 0; i < 32; i++)
        memcpy(registers + VECTORS + 2 * i, env + ENV_VECTORS + i * ENV_VECTOR_STRIDE, 16);
}

/* For programs, on every processor. Other words that Unicorn rejects may be of later extensions. */
static bool is_illegal(uint32_t word) {
    unsigned group = word >> 25 & 15;
    bool is_system = (word & 0xffc00000) == 0xd5000000 && word >> 19 & 3;
    bool is_identification = (word & ~0x7ffu) == READ_MAIN_ID;
    return group == 1 || group == 3 || (group == 0 && !(word >> 31)) || word == UINT32_MAX ||
           word >> 24 == 0xd4 ||                /* hvc, smc, hlt, dcps */
           (word & 0xffdff000) == 0xd69f0000 || /* eret, drps */
           (is_system && (word >> 16 & 7) != 3 && !is_identification);
}

static Decoded decode(const uint8_t *code) {
    uint32_t word;
    memcpy(&word, code, sizeof word);
    Decoded decoded = {.length = 4};
    uint32_t without_target = word & ~0x1fu, without_source = word & ~0x3e0u;
    if ((word & 0xffe0001f) == 0xd4000001)
        decoded.trap = TRAP_SYSCALL;
    else if ((word & 0xffe0001f) == 0xd4200000)
        decoded.trap = TRAP_BREAKPOINT;
    else if (is_illegal(word))
        decoded.trap = TRAP_ILLEGAL;
    else if (without_target == READ_COUNTER_FREQUENCY || without_target == READ_VIRTUAL_COUNTER ||
             (word & ~0x7ffu) == READ_MAIN_ID)
        decoded.trap = TRAP_HOST_RESULT;
    else if (word >> 26 == 0x25 || without_source == 0xd63f0000)
        decoded.flow = FLOW_CALL;
    else if (without_source == 0xd65f0000)
        decoded.flow = FLOW_RETURN;
    else if (without_source == 0xd61f0000)
        decoded.flow = FLOW_INDIRECT;
    else if ((word & 0x3fa08000) == 0x08808000) /* ldar, stlr */
        decoded.alignment = (uint8_t)(word >> 30);
    return decoded;
}

/* yield, wfe and wfi. A wait may end at any time, and Unicorn's would halt the CPU. */
static bool mend(Translator *translator, QemuDecoder *decoder, const uint8_t *code) {
    (void)translator;
    uint32_t word = FIELD(code, 0, uint32_t);
    bool waits = word == 0xd503203f || word == 0xd503205f || word == 0xd503207f;
    decoder->next_pc += waits ? 4 : 0;
    return waits;
}

/* stxp reaches memory through this. It gives 0 if it stored. */
uint64_t __wrap_helper_paired_cmpxchg64_le_aarch64(uint8_t *env, uint64_t address, uint64_t low,
                                                   uint64_t high) {
    uint64_t helper_le_ldq_mmu_aarch64(void *env, uint64_t address, unsigned how, uintptr_t site);
    void helper_le_stq_mmu_aarch64(void *, uint64_t, uint64_t value, unsigned how, uintptr_t site);
    enum { WORD = 3 << MEMOP_SHIFT, PAIR = (3 | MEMOP_ALIGN_16) << MEMOP_SHIFT };
    uintptr_t site = (uintptr_t)__builtin_return_address(0);
    if (helper_le_ldq_mmu_aarch64(env, address, PAIR, site) !=
            FIELD(env, ENV_EXCLUSIVE + 8, uint64_t) ||
        helper_le_ldq_mmu_aarch64(env, address + 8, WORD, site) !=
            FIELD(env, ENV_EXCLUSIVE + 16, uint64_t))
        return 1;
    cpu_report_store(address, 8, low, site);
    helper_le_stq_mmu_aarch64(env, address, low, WORD, site);
    cpu_report_store(address + 8, 8, high, site);
    helper_le_stq_mmu_aarch64(env, address + 8, high, WORD, site);
    return 0;
}

const Arch arch_aarch64 = {
    .name = "aarch64",
    .unicorn_arch = UC_ARCH_ARM64,
    .unicorn_mode = UC_MODE_ARM,
    .qemu = &qemu_aarch64,
    .slots = AARCH64_SLOTS,
    .pc_slot = PC,
    .sp_slot = SP,
    .general_offset = ENV_GENERAL,
    .pc_offset = ENV_PC,
    .misaligned_pc_bits = 3,
    .flags_start = ENV_C,
    .flags_end = ENV_NOT_Z + 4,
    .enter_user_mode = enter_user_mode,
    .reset = reset,
    .load = load,
    .save = save,
    .flags = flags,
    .decode = decode,
    .mend = mend,
};
