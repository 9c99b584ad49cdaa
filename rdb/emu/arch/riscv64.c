/* RISC-V 64 under Unicorn, as RV64GC. */
#include "emu/arch/riscv64.h"

#include "emu/cpu/engine.h"

enum {
    ENV_PC = 512,
    ENV_RESERVATION = 520,
    ENV_ROUNDING = 536,
    ENV_PRIVILEGE = 592,
    ENV_MSTATUS = 624,
};

uint64_t riscv_cpu_get_fflags_riscv64(uint8_t *env);
void riscv_cpu_set_fflags_riscv64(uint8_t *env, uint64_t flags);

static void enter_user_mode(uint8_t *env) {
    FIELD(env, ENV_PRIVILEGE, uint64_t) = 0;
    FIELD(env, ENV_MSTATUS, uint64_t) |= 3 << 13; /* floating point is on */
}

static void reset(uint64_t *registers) {
    memset(registers, 0, MAX_SLOTS * sizeof *registers);
    registers[RESERVED_ADDRESS] = UINT64_MAX;
}

static void load(uint8_t *env, const uint64_t *registers) {
    memcpy(env, registers, PC * sizeof *registers);
    FIELD(env, ENV_PC, uint64_t) = registers[PC];
    memcpy(env + ENV_FLOATS, registers + FLOATS, 32 * sizeof *registers);
    FIELD(env, ENV_ROUNDING, uint64_t) = registers[FCSR] >> 5 & 7;
    riscv_cpu_set_fflags_riscv64(env, registers[FCSR] & 31);
    memcpy(env + ENV_RESERVATION, registers + RESERVED_ADDRESS, 2 * sizeof *registers);
}

static void save(uint8_t *env, unsigned lazy, uint64_t *registers) {
    (void)lazy;
    memcpy(registers, env, PC * sizeof *registers);
    registers[PC] = FIELD(env, ENV_PC, uint64_t);
    memcpy(registers + FLOATS, env + ENV_FLOATS, 32 * sizeof *registers);
    registers[FCSR] = FIELD(env, ENV_ROUNDING, uint64_t) << 5 | riscv_cpu_get_fflags_riscv64(env);
    memcpy(registers + RESERVED_ADDRESS, env + ENV_RESERVATION, 2 * sizeof *registers);
}

/* The ISA's hints for a return-address stack: ra and t0 are the link registers. */
static Flow flow_of_jump(unsigned link, unsigned base) {
    if (link == RA || link == T0)
        return FLOW_CALL;
    return !link && (base == RA || base == T0) ? FLOW_RETURN : FLOW_INDIRECT;
}

static Decoded decode_compressed(uint16_t half) {
    Decoded decoded = {.length = 2};
    unsigned base = half >> 7 & 31;
    if (half == 0)
        decoded.trap = TRAP_ILLEGAL;
    else if (half == 0x9002)
        decoded.trap = TRAP_BREAKPOINT;
    else if ((half & 0xe07f) == 0x8002 && base)
        decoded.flow = flow_of_jump(half & 0x1000 ? RA : 0, base);
    return decoded;
}

/* For programs, on every processor. Other words that Unicorn rejects may be of later extensions. */
static bool is_illegal(uint32_t word) {
    unsigned opcode = word & 0x7f, function = word >> 12 & 7;
    if (opcode == 0x73 && function != 4) { /* privileged, or a write to a read-only register */
        bool writes = function % 4 == 1 || (function && word >> 15 & 31);
        return word >> 28 & 3 || (word >> 30 == 3 && writes);
    }
    bool rounds = opcode == 0x53 || (opcode & 0x73) == 0x43;
    return word == UINT32_MAX || (rounds && (function == 5 || function == 6));
}

static Decoded decode(const uint8_t *code) {
    uint32_t word;
    memcpy(&word, code, sizeof word);
    if ((word & 3) != 3)
        return decode_compressed((uint16_t)word);
    Decoded decoded = {.length = 4};
    unsigned link = word >> 7 & 31;
    if (word == 0x00000073)
        decoded.trap = TRAP_SYSCALL;
    else if (word == 0x00100073)
        decoded.trap = TRAP_BREAKPOINT;
    else if (is_illegal(word))
        decoded.trap = TRAP_ILLEGAL;
    else if ((word & 0xffcfa07f) == 0xc0002073) /* rdcycle, rdtime, rdinstret */
        decoded.trap = TRAP_HOST_RESULT;
    else if ((word & 0x7f) == 0x6f && link)
        decoded.flow = flow_of_jump(link, 0);
    else if ((word & 0x707f) == 0x67)
        decoded.flow = flow_of_jump(link, word >> 15 & 31);
    return decoded;
}

const Arch arch_riscv64 = {
    .name = "riscv64",
    .unicorn_arch = UC_ARCH_RISCV,
    .unicorn_mode = UC_MODE_RISCV64,
    .qemu = &qemu_riscv64,
    .slots = RISCV64_SLOTS,
    .pc_slot = PC,
    .sp_slot = SP,
    .general_offset = 0,
    .pc_offset = ENV_PC,
    .exception_pc_skew = 4,
    .enter_user_mode = enter_user_mode,
    .reset = reset,
    .load = load,
    .save = save,
    .decode = decode,
    .mend = riscv64_mend,
};
