/* What rdb knows about the inside of Unicorn 2.1.4, which it links statically.
 *
 * Unicorn's public hooks cannot stop at an exact instruction, see one before it is translated, or
 * watch memory without slowing every access. So rdb takes the place of a few of Unicorn's
 * functions (the linker's --wrap) and emits its own operations into each translated block.
 * The layouts below hold for that version on x86-64 hosts only; the build refuses any other. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <unicorn/unicorn.h>

_Static_assert(UC_API_MAJOR == 2 && UC_API_MINOR == 1 && UC_API_PATCH == 4,
               "rdb depends on the internals of Unicorn 2.1.4");

#define FIELD(object, offset, Type) (*(Type *)((char *)(object) + (offset)))

#define ENGINE_CPU(engine) FIELD(engine, 440, void *)
#define ENGINE_TCG(engine) FIELD(engine, 768, void *)
#define ENGINE_OMITS_EXIT_CHECKS(engine) FIELD(engine, 2034, bool)
#define QEMU_NEXT_BLOCK_LIMIT(state) FIELD(state, 24, uint32_t)
#define QEMU_ENV(state) FIELD(state, 296, uint8_t *)
#define QEMU_CLASS(state) FIELD(state, 33200, void *)
#define CLASS_ON_MISALIGNED(class) FIELD(class, 24, void *)
#define CLASS_ON_TLB_MISS(class) FIELD(class, 72, void *)
#define TCG_OP_COUNT(tcg) FIELD(tcg, 56, int)
#define TCG_TEMPS(tcg) (&FIELD(tcg, 904, TcgTemp))

enum { TCG_MAX_TEMPS = 512, TCG_ENOUGH_OPS = 4000 };
enum { TCG_I32, TCG_I64 };
enum { TCG_IF_LESS = 2, TCG_IF_EQUAL = 8, TCG_IF_UNEQUAL = 9 };
enum { CALL_IGNORES_GLOBALS = 1, CALL_KEEPS_GLOBALS = 2, CALL_IS_PURE = 4 };
enum {
    MEMOP_SIZE_MASK = 3,
    MEMOP_SWAP = 8,
    MEMOP_ALIGN_2 = 16,
    MEMOP_ALIGN_16 = 64,
    MEMOP_SHIFT = 4
};
enum { QEMU_LOAD, QEMU_STORE, QEMU_FETCH };
enum { BLOCK_GOES_ON, BLOCK_IS_FULL };

enum TcgOpcode {
    OP_LABEL = 1,
    OP_CALL = 2,
    OP_CONSTANT_32 = 6,
    OP_LOAD_32 = 13,
    OP_STORE_BYTE_32 = 14,
    OP_STORE_32 = 16,
    OP_ADD_32 = 17,
    OP_SUBTRACT_32 = 18,
    OP_BRANCH_32 = 38,
    OP_MOVE_64 = 63,
    OP_CONSTANT_64 = 64,
    OP_SELECT_64 = 66,
    OP_LOAD_64 = 73,
    OP_STORE_BYTE_64 = 74,
    OP_STORE_64 = 77,
    OP_ADD_64 = 78,
    OP_MULTIPLY_64 = 80,
    OP_AND_64 = 87,
    OP_SHIFT_LEFT_64 = 90,
    OP_SHIFT_RIGHT_64 = 91,
    OP_EXIT = 130,
    OP_JUMP_TO_HOST = 132,
    OP_GUEST_LOAD_32 = 133,
    OP_GUEST_STORE_32 = 134,
    OP_GUEST_LOAD_64 = 135,
    OP_GUEST_STORE_64 = 136,
    OP_STORE_VECTOR = 142,
};

typedef struct {
    unsigned reg : 8, value_type : 8, base_type : 8, type : 8;
    unsigned fixed : 1, indirect : 2, in_memory : 2, global : 1;
    int64_t value;
    void *base;
    intptr_t env_offset;
    const char *name;
    uintptr_t state[2];
} TcgTemp;

typedef struct TcgOp {
    unsigned opcode : 8, inputs : 4, outputs : 4, life : 16;
    struct TcgOp *next;
    void *previous;
    uintptr_t args[];
} TcgOp;

typedef struct {
    unsigned present : 1, placed : 1, id : 14, references : 16;
} TcgLabel;

typedef struct {
    uint64_t pc, segment_base;
    uint32_t flags;
    uint16_t bytes, instructions;
    uint32_t compile_flags, trace_state;
    void *host_code;
    uintptr_t unused[4];
    uint64_t physical_pages[2];
} QemuBlock;
#define NO_SECOND_PAGE UINT64_MAX
#define BLOCK_CLUSTER_MASK 0xff000000 /* the compile flags of a block with no limit */

/* Each target's decoder state starts with this. */
typedef struct {
    QemuBlock *block;
    uint64_t first_pc, next_pc;
    int ending, instructions, limit;
    bool single_step;
} QemuDecoder;

typedef struct {
    void (*initialise)(QemuDecoder *, void *state);
    void (*start_block)(QemuDecoder *, void *state);
    void (*start_instruction)(QemuDecoder *, void *state);
    void *check_breakpoint;
    void (*translate_instruction)(QemuDecoder *, void *state);
    void (*end_block)(QemuDecoder *, void *state);
} QemuDecoderOps;

/* Unicorn compiles QEMU once for each target, with the target's name on every symbol. */
#define QEMU_FUNCTIONS(F, target)                                                              \
    F(target, TcgOp *, tcg_emit_op, (void *tcg, int opcode))                                   \
    F(target, TcgOp *, tcg_op_insert_before, (void *tcg, TcgOp *op, int opcode))               \
    F(target, TcgTemp *, tcg_temp_new_internal, (void *tcg, int type, bool local))             \
    F(target, TcgLabel *, gen_new_label, (void *tcg))                                          \
    F(target, void, tlb_set_page, (void *, uint64_t, uint64_t, int, int, uint64_t))            \
    F(target, void, tlb_flush, (void *state))                                                  \
    F(target, void, tlb_flush_page, (void *state, uint64_t address))                           \
    F(target, void, tb_flush, (void *state))                                                   \
    F(target, void, tb_invalidate_phys_range, (uc_engine *, uint64_t, uint64_t))               \
    F(target, uint64_t, qemu_ram_addr_from_host, (uc_engine *, const void *))                  \
    F(target, uint64_t, get_page_addr_code, (uint8_t *env, uint64_t address))                  \
    F(target, QemuBlock *, tb_htable_lookup, (void *, uint64_t, uint64_t, uint32_t, uint32_t)) \
    F(target, void *, helper_lookup_tb_ptr, (uint8_t *env))                                    \
    F(target, bool, cpu_restore_state, (void *state, uintptr_t host_pc, bool))                 \
    F(target, void, cpu_loop_exit, (void *state))

#define QEMU_MEMBER(target, Result, name, parameters) Result(*name) parameters;
typedef struct {
    QEMU_FUNCTIONS(QEMU_MEMBER, )
} Qemu;
