/* The functions of Unicorn that rdb replaces, whatever the target. The build passes --wrap for
 * every __wrap_ symbol that it finds. Patches for one target live in that target's file. */
#include "emu/cpu/engine.h"

#define DECLARE(target, Result, name, parameters) Result name##_##target parameters;
#define ENTRY(target, Result, name, parameters) .name = name##_##target,

#define PATCH_TARGET(target)                                                                   \
    QEMU_FUNCTIONS(DECLARE, target)                                                            \
    const Qemu qemu_##target = {QEMU_FUNCTIONS(ENTRY, target)};                                \
                                                                                               \
    void __wrap_translator_loop_##target(const QemuDecoderOps *ops, QemuDecoder *decoder,      \
                                         void *state, QemuBlock *block, int limit) {           \
        (void)state;                                                                           \
        *decoder = (QemuDecoder){block, block->pc, block->pc, BLOCK_GOES_ON, 0, limit, false}; \
        translate_block(running_cpu, ops, decoder);                                            \
    }                                                                                          \
                                                                                               \
    /* A store hit the running block, which starts again at that store. */                     \
    void __real_cpu_loop_exit_noexc_##target(void *state);                                     \
    void __wrap_cpu_loop_exit_noexc_##target(void *state) {                                    \
        cpu_abandon_block(running_cpu);                                                        \
        __real_cpu_loop_exit_noexc_##target(state);                                            \
    }                                                                                          \
                                                                                               \
    void __real_tcg_gen_lookup_and_goto_ptr_##target(void *tcg);                               \
    void __wrap_tcg_gen_lookup_and_goto_ptr_##target(void *tcg) {                              \
        if (!emit_jump(running_cpu->translator))                                               \
            __real_tcg_gen_lookup_and_goto_ptr_##target(tcg);                                  \
    }                                                                                          \
                                                                                               \
    /* Walks the whole TLB after each translation so that stores to the code are noticed. */   \
    /* They are anyway: a page's first fetch replaces its entry. */                            \
    void __wrap_tlb_reset_dirty_by_vaddr_##target(void) {}

EACH_ARCHITECTURE(PATCH_TARGET)

/* Whenever Unicorn drops one block, or all, it takes them out of its hash table. */
bool __real_qht_remove(void *table, const QemuBlock *block, uint32_t hash);
bool __wrap_qht_remove(void *table, const QemuBlock *block, uint32_t hash) {
    if (running_cpu)
        jumps_forget_block(&running_cpu->jumps, block);
    return __real_qht_remove(table, block, hash);
}

bool __real_qht_reset_size(uc_engine *engine, void *table, size_t count);
bool __wrap_qht_reset_size(uc_engine *engine, void *table, size_t count) {
    if (running_cpu)
        jumps_forget_blocks(&running_cpu->jumps);
    return __real_qht_reset_size(engine, table, count);
}

/* Defining these keeps the other targets, most of Unicorn's size, out of the link. */
#define OMIT_TARGET(target)         \
    void uc_init_##target(void) {}  \
    void reg_read_##target(void) {} \
    void reg_write_##target(void) {}

OMIT_TARGET(arm)
OMIT_TARGET(m68k)
OMIT_TARGET(mips)
OMIT_TARGET(mipsel)
OMIT_TARGET(mips64)
OMIT_TARGET(mips64el)
OMIT_TARGET(ppc)
OMIT_TARGET(ppc64)
OMIT_TARGET(riscv32)
OMIT_TARGET(s390x)
OMIT_TARGET(sparc)
OMIT_TARGET(sparc64)
OMIT_TARGET(tricore)
