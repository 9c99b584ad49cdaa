#include "emu/cpu/engine.h"

enum {
    CODE_CACHE_BYTES = 160 << 20,
    RESTORED_BYTES = 544, /* of QEMU's state: holds each target's pc and lazy flags */
    INVALID_OPCODE = 6,   /* x86 alone reports this exception as an error */
};
enum { HOST_FLOAT_MODES = 0x1f80, HOST_FLOAT_FLAGS = 0x3f }; /* in its MXCSR */

__thread Cpu *running_cpu;

static uint64_t *program_counter(const Cpu *cpu) {
    return &FIELD(cpu->env, cpu->arch->pc_offset, uint64_t);
}

static _Noreturn void leave(Cpu *cpu, StopReason reason) {
    cpu->stop.reason = reason;
    uc_emu_stop(cpu->engine);
    cpu->arch->qemu->cpu_loop_exit(cpu->state);
    __builtin_unreachable();
}

/* How many instructions of the current block lie before the pc. */
static unsigned retired_in_block(const Cpu *cpu) {
    const Block *block = cpu_block(cpu);
    const uint8_t *lengths = block_lengths(&cpu->blocks, block);
    unsigned retired = 0;
    for (uint64_t pc = block->pc; retired < block->instructions && pc != *program_counter(cpu);)
        pc += lengths[retired++];
    return retired;
}

static unsigned instruction_at_site(Cpu *cpu, uintptr_t site) {
    uint8_t saved[RESTORED_BYTES];
    memcpy(saved, cpu->env, sizeof saved);
    cpu->arch->qemu->cpu_restore_state(cpu->state, site, false);
    unsigned index = retired_in_block(cpu);
    memcpy(cpu->env, saved, sizeof saved);
    return index;
}

static void refund_block(Cpu *cpu, unsigned retired) {
    Meter *meter = cpu->blocks.meter;
    Block block = *cpu_block(cpu);
    meter->budget += (int32_t)(block.instructions - retired);
    if (!cpu->hooks.count_blocks)
        return;
    meter->runs[meter->current]--;
    if (retired) {
        uint8_t lengths[MAX_BLOCK_INSTRUCTIONS];
        memcpy(lengths, block_lengths(&cpu->blocks, &block), retired);
        meter->runs[blocks_intern(&cpu->blocks, block.pc, lengths, retired, FLOW_PLAIN)]++;
    }
}

void cpu_abandon_block(Cpu *cpu) {
    unsigned retired = retired_in_block(cpu);
    if (retired == cpu_block(cpu)->instructions)
        return;
    refund_block(cpu, retired);
    if (cpu->hooks.retract)
        cpu->hooks.retract(cpu->hooks.owner);
}

void cpu_on_budget_spent(void) {
    Cpu *cpu = running_cpu;
    *program_counter(cpu) = cpu_block(cpu)->pc;
    refund_block(cpu, 0);
    leave(cpu, STOP_SPENT);
}

void cpu_on_trap(uint64_t pc, uint64_t trap_and_length) {
    Cpu *cpu = running_cpu;
    *program_counter(cpu) = pc;
    cpu->stop.trap = trap_and_length & 0xff;
    cpu->stop.length = (unsigned)(trap_and_length >> 8);
    leave(cpu, STOP_TRAP);
}

static _Noreturn void fault(Cpu *cpu, StopReason reason, uint64_t address, int need,
                            uintptr_t site) {
    /* A fetch fails between blocks, when the pc and the budget are already right. */
    if (need != MAY_EXECUTE) {
        cpu->arch->qemu->cpu_restore_state(cpu->state, site, true);
        cpu_abandon_block(cpu);
    }
    cpu->stop.address = address;
    cpu->stop.need = need;
    leave(cpu, reason);
}

static int need_of(int access) {
    return access == QEMU_LOAD ? MAY_READ : access == QEMU_STORE ? MAY_WRITE : MAY_EXECUTE;
}

static bool on_tlb_miss(void *state, uint64_t address, int size, int access, int mmu, bool probe,
                        uintptr_t site) {
    (void)size;
    Cpu *cpu = running_cpu;
    uint64_t page = address & -(uint64_t)PAGE_BYTES;
    cpu->access_site = access == QEMU_FETCH ? 0 : site;
    PageGrant grant = cpu->hooks.page(cpu->hooks.memory, page, need_of(access));
    cpu->access_site = 0;
    if (!grant.host && !probe)
        fault(cpu, STOP_FAULT, address, need_of(access), site);
    if (grant.host)
        cpu->arch->qemu->tlb_set_page(state, page, (uintptr_t)grant.host, grant.protection, mmu,
                                      PAGE_BYTES);
    return grant.host != NULL;
}

static void on_misaligned(void *state, uint64_t address, int access, int mmu, uintptr_t site) {
    (void)state, (void)mmu;
    fault(running_cpu, STOP_MISALIGNED, address, need_of(access), site);
}

static void note_exception(Cpu *cpu, int number) {
    *program_counter(cpu) -= (uint64_t)cpu->arch->exception_pc_skew;
    if (!number || number != cpu->arch->step_exception)
        cpu_abandon_block(cpu);
    cpu->stop.reason = STOP_EXCEPTION;
    cpu->stop.exception = number;
}

static void on_exception(uc_engine *engine, uint32_t number, void *cpu) {
    note_exception(cpu, (int)number);
    uc_emu_stop(engine);
}

void cpu_report_load(uint64_t address, unsigned size, uintptr_t site) {
    Cpu *cpu = running_cpu;
    if (cpu->hooks.load)
        cpu->hooks.load(cpu->hooks.owner, address, size | instruction_at_site(cpu, site) << 8);
}

void cpu_report_store(uint64_t address, unsigned size, uint64_t value, uintptr_t site) {
    Cpu *cpu = running_cpu;
    if (cpu->hooks.store)
        cpu->hooks.store(cpu->hooks.owner, address, size | instruction_at_site(cpu, site) << 8,
                         value);
}

Cpu *cpu_create(const Arch *arch, CpuHooks hooks) {
    Cpu *cpu = must_have(calloc(1, sizeof *cpu));
    uc_hook hook;
    /* Physical addresses are host addresses, so the guest reaches only what `page` grants.
     * Enabling exits, with none listed, keeps a jump to address 0 from ending the run quietly. */
    if (uc_open(arch->unicorn_arch, arch->unicorn_mode, &cpu->engine) ||
        /* AArch64 would have 1 KiB pages, for the sake of ARMv5. */
        (arch->unicorn_arch == UC_ARCH_ARM64 && uc_ctl_set_page_size(cpu->engine, PAGE_BYTES)) ||
        uc_ctl_set_tcg_buffer_size(cpu->engine, (uint32_t)CODE_CACHE_BYTES) ||
        uc_ctl_tlb_mode(cpu->engine, UC_TLB_VIRTUAL) || uc_ctl_exits_enable(cpu->engine) ||
        uc_mem_map_ptr(cpu->engine, PAGE_BYTES, (1ull << 47) - PAGE_BYTES, UC_PROT_ALL,
                       (void *)PAGE_BYTES) ||
        uc_hook_add(cpu->engine, &hook, UC_HOOK_INTR, on_exception, cpu, 1, 0))
        must_have(NULL);
    cpu->arch = arch;
    cpu->hooks = hooks;
    cpu->state = ENGINE_CPU(cpu->engine);
    cpu->env = QEMU_ENV(cpu->state);
    ENGINE_OMITS_EXIT_CHECKS(cpu->engine) = true; /* a call after every load and store */
    CLASS_ON_TLB_MISS(QEMU_CLASS(cpu->state)) = on_tlb_miss;
    CLASS_ON_MISALIGNED(QEMU_CLASS(cpu->state)) = on_misaligned;
    blocks_init(&cpu->blocks);
    jumps_init(&cpu->jumps);
    arch->enter_user_mode(cpu->env);
    return cpu;
}

void cpu_destroy(Cpu *cpu) {
    uc_close(cpu->engine);
    blocks_free(&cpu->blocks);
    jumps_free(&cpu->jumps);
    free(cpu);
}

Stop cpu_run(Cpu *cpu, uint64_t *registers, uint32_t ticks, bool exact) {
    Meter *meter = cpu->blocks.meter;
    Cpu *outer = running_cpu;
    running_cpu = cpu;
    cpu->granted = meter->budget = (int32_t)ticks;
    cpu->exact = exact;
    /* The host does much of the guest's arithmetic, and a library may have changed its modes. */
    unsigned own_modes = __builtin_ia32_stmxcsr();
    bool has_odd_modes = (own_modes & ~HOST_FLOAT_FLAGS) != HOST_FLOAT_MODES;
    if (has_odd_modes)
        __builtin_ia32_ldmxcsr(HOST_FLOAT_MODES);
    cpu->arch->load(cpu->env, registers);
    for (;;) {
        cpu->stop = (Stop){.reason = STOP_EXCEPTION, .exception = -1};
        if (uc_emu_start(cpu->engine, *program_counter(cpu), 0, 0, 0) == UC_ERR_INSN_INVALID)
            note_exception(cpu, INVALID_OPCODE);
        bool has_run = meter->budget < cpu->granted;
        if (cpu->stop.reason != STOP_SPENT || !meter->budget || (has_run && !cpu->exact))
            break;
        QEMU_NEXT_BLOCK_LIMIT(cpu->state) = (uint32_t)meter->budget;
    }
    cpu->arch->save(cpu->env, 0, registers);
    if (has_odd_modes)
        __builtin_ia32_ldmxcsr(own_modes);
    cpu->stop.ticks = (uint32_t)(cpu->granted - meter->budget);
    cpu->granted = meter->budget = 0;
    running_cpu = outer;
    return cpu->stop;
}

uint32_t cpu_elapsed(Cpu *cpu) {
    if (cpu->access_site)
        return cpu_elapsed_before_block(cpu) + instruction_at_site(cpu, cpu->access_site);
    return (uint32_t)(cpu->granted - cpu->blocks.meter->budget);
}

void cpu_cut_short(Cpu *cpu) {
    cpu->granted -= cpu->blocks.meter->budget;
    cpu->blocks.meter->budget = 0;
    cpu->exact = false;
}

void cpu_count_instruction(Cpu *cpu, uint64_t pc, unsigned length) {
    uint8_t bytes = (uint8_t)length;
    if (cpu->hooks.count_blocks)
        cpu->blocks.meter->runs[blocks_intern(&cpu->blocks, pc, &bytes, 1, FLOW_PLAIN)]++;
}

void cpu_forget_page(Cpu *cpu, uint64_t address) {
    jumps_forget_page(&cpu->jumps, address);
    cpu->arch->qemu->tlb_flush_page(cpu->state, address);
}

void cpu_forget_pages(Cpu *cpu) {
    jumps_forget_pages(&cpu->jumps);
    cpu->arch->qemu->tlb_flush(cpu->state);
}

void cpu_forget_code(Cpu *cpu, const uint8_t *host, size_t size) {
    const Qemu *qemu = cpu->arch->qemu;
    uint64_t start = qemu->qemu_ram_addr_from_host(cpu->engine, host);
    Cpu *outer = running_cpu;
    running_cpu = cpu;
    qemu->tb_invalidate_phys_range(cpu->engine, start, start + size);
    running_cpu = outer;
}

void cpu_forget_blocks(Cpu *cpu) {
    Cpu *outer = running_cpu;
    running_cpu = cpu;
    cpu->arch->qemu->tb_flush(cpu->state);
    running_cpu = outer;
    blocks_free(&cpu->blocks);
    blocks_init(&cpu->blocks);
}
