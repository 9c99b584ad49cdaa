/* rdb's loop around Unicorn's instruction translators: it decides where a block ends, keeps
 * trapped instructions away from them, and adds the tick budget and the owner's hooks. */
#include "emu/cpu/engine.h"

struct Translator {
    Cpu *cpu;
    const Qemu *qemu;
    void *tcg;
    /* Ours for the whole block, so that operations can go in between Unicorn's. */
    uintptr_t wide[5], narrow[2];
    const QemuDecoderOps *ops;
    const QemuBlock *block;
    TcgOp *insert_before;
    uint64_t page;
    const uint8_t *page_bytes;
};

static TcgOp *emit_with(Translator *t, int opcode, const uintptr_t *args, size_t count) {
    TcgOp *op = t->insert_before ? t->qemu->tcg_op_insert_before(t->tcg, t->insert_before, opcode)
                                 : t->qemu->tcg_emit_op(t->tcg, opcode);
    memcpy(op->args, args, count * sizeof *args);
    return op;
}

#define ARGS(...) (uintptr_t[]){__VA_ARGS__}, COUNT_OF(((uintptr_t[]){__VA_ARGS__}))
#define EMIT(t, opcode, ...) emit_with(t, opcode, ARGS(__VA_ARGS__))
#define CALL(t, function, flags, ...) \
    as_call(EMIT(t, OP_CALL, __VA_ARGS__, (uintptr_t)(function), flags), ARGS(__VA_ARGS__))

static TcgOp *as_call(TcgOp *op, const uintptr_t *inputs, size_t count) {
    (void)inputs;
    op->inputs = count & 15;
    return op;
}

static uintptr_t constant(Translator *t, int which, uint64_t value) {
    EMIT(t, OP_CONSTANT_64, t->wide[which], value);
    return t->wide[which];
}

static uintptr_t owner(Translator *t) {
    return constant(t, 0, (uintptr_t)t->cpu->hooks.owner);
}

/* 0 if translated code keeps that part of the state in memory alone. */
static uintptr_t global_at(const Translator *t, int offset) {
    for (TcgTemp *temp = TCG_TEMPS(t->tcg); temp->global; temp++)
        if (!temp->fixed && temp->env_offset == offset)
            return (uintptr_t)temp;
    return 0;
}

static uintptr_t env_pointer(const Translator *t) {
    return (uintptr_t)TCG_TEMPS(t->tcg);
}

void emit_set_global(Translator *t, int offset, uint32_t value) {
    EMIT(t, OP_CONSTANT_32, global_at(t, offset), value);
}

void emit_operand(Translator *t, uint64_t value) {
    constant(t, 2, value);
}

void emit_address(Translator *t, const Address *address) {
    uintptr_t sum = constant(t, 2, address->displacement);
    if (address->base != NO_REGISTER)
        EMIT(t, OP_ADD_64, sum, global_at(t, address->base), sum);
    if (address->index != NO_REGISTER) {
        uintptr_t scaled = constant(t, 0, (uint64_t)address->scale);
        EMIT(t, OP_SHIFT_LEFT_64, scaled, global_at(t, address->index), scaled);
        EMIT(t, OP_ADD_64, sum, sum, scaled);
    }
    if (~address->mask)
        EMIT(t, OP_AND_64, sum, sum, constant(t, 0, address->mask));
    if (address->segment != NO_REGISTER)
        EMIT(t, OP_ADD_64, sum, sum, global_at(t, address->segment));
}

void emit_load(Translator *t, unsigned size, int mmu, int offset) {
    int store_first = 0; /* last of all, so that a fault on the second piece changes nothing */
    for (unsigned done = 0, log; done < size; done += 1u << log) {
        log = size - done >= 8 ? 3 : size - done >= 4 ? 2 : 1;
        uintptr_t at = t->wide[3], value = t->wide[done ? 0 : 4];
        EMIT(t, OP_ADD_64, at, t->wide[2], constant(t, 0, done));
        EMIT(t, OP_GUEST_LOAD_64, value, at, log << MEMOP_SHIFT | (unsigned)mmu);
        if (done)
            EMIT(t, OP_STORE_BYTE_64 + (int)log, value, env_pointer(t), (unsigned)offset + done);
        else
            store_first = OP_STORE_BYTE_64 + (int)log;
    }
    if (store_first)
        EMIT(t, store_first, t->wide[4], env_pointer(t), (unsigned)offset);
}

void emit_as_unicorn_does(Translator *t, QemuDecoder *decoder, int if_zero, int if_not_zero,
                          int tested) {
    const int kept[] = {if_zero, if_not_zero};
    for (int i = 0; i < 2; i++)
        if (kept[i] != NO_REGISTER)
            EMIT(t, OP_MOVE_64, t->wide[3 + i], global_at(t, kept[i]));
    t->ops->translate_instruction(decoder, t->cpu->state);
    for (int i = 0; i < 2; i++)
        if (kept[i] != NO_REGISTER) {
            uintptr_t target = global_at(t, kept[i]), low = constant(t, 1, UINT32_MAX);
            EMIT(t, OP_AND_64, low, global_at(t, tested), low);
            EMIT(t, OP_SELECT_64, target, low, constant(t, 0, 0), t->wide[3 + i], target,
                 i ? TCG_IF_UNEQUAL : TCG_IF_EQUAL);
        }
}

void emit_call(Translator *t, Helper *helper, unsigned call_flags, uint64_t detail) {
    uintptr_t second = constant(t, 0, detail);
    CALL(t, helper, call_flags, env_pointer(t), second, t->wide[2]);
}

bool emit_jump(Translator *t) {
    if (!jumps_serve(&t->cpu->jumps, t->block))
        return false;
    uintptr_t entry = t->wide[1], tag = t->wide[2], code = t->wide[3];
    uintptr_t pc = global_at(t, t->cpu->arch->pc_offset);
    if (!pc) {
        pc = t->wide[4];
        EMIT(t, OP_LOAD_64, pc, env_pointer(t), (unsigned)t->cpu->arch->pc_offset);
    }
    EMIT(t, OP_MULTIPLY_64, entry, pc, constant(t, 0, JUMP_SCATTER));
    EMIT(t, OP_SHIFT_RIGHT_64, entry, entry, constant(t, 0, 64 - JUMP_BITS));
    EMIT(t, OP_SHIFT_LEFT_64, entry, entry, constant(t, 0, JUMP_SIZE_BITS));
    EMIT(t, OP_ADD_64, entry, entry, constant(t, 0, (uintptr_t)t->cpu->jumps.entries));
    EMIT(t, OP_LOAD_64, tag, entry, offsetof(Jump, pc));
    EMIT(t, OP_LOAD_64, code, entry, offsetof(Jump, awake));
    EMIT(t, OP_SELECT_64, code, tag, pc, constant(t, 0, 0), code, TCG_IF_UNEQUAL);
    EMIT(t, OP_ADD_64, code, code, constant(t, 0, (uintptr_t)jumps_miss));
    EMIT(t, OP_JUMP_TO_HOST, code);
    return true;
}

/* Copies the instruction at `pc`, and returns how many of its possible bytes can be fetched. */
static unsigned fetch(Translator *t, uint64_t pc, uint8_t *code) {
    unsigned have = 0;
    memset(code, 0, LONGEST_INSTRUCTION);
    while (have < LONGEST_INSTRUCTION) {
        uint64_t offset = (pc + have) % PAGE_BYTES, page = pc + have - offset;
        if (page != t->page || !t->page_bytes) {
            t->page = page;
            t->page_bytes = t->cpu->hooks.page(t->cpu->hooks.memory, page, MAY_EXECUTE).host;
        }
        if (!t->page_bytes)
            break;
        unsigned size = (unsigned)LEAST(LONGEST_INSTRUCTION - have, PAGE_BYTES - offset);
        memcpy(code + have, t->page_bytes + offset, size);
        have += size;
    }
    return have;
}

/* The operands that depend on the finished block. */
typedef struct {
    uintptr_t *instructions, *number, *counter[2];
    TcgLabel *spent;
} Prologue;

static Prologue emit_prologue(Translator *t) {
    Prologue prologue = {.spent = t->qemu->gen_new_label(t->tcg)};
    uintptr_t meter = constant(t, 0, (uintptr_t)t->cpu->blocks.meter);
    uintptr_t value = t->narrow[0], operand = t->narrow[1];
    prologue.number = &EMIT(t, OP_CONSTANT_32, value, 0)->args[1];
    EMIT(t, OP_STORE_32, value, meter, offsetof(Meter, current));
    if (t->cpu->hooks.count_blocks) {
        prologue.counter[0] = &EMIT(t, OP_LOAD_32, value, meter, 0)->args[2];
        EMIT(t, OP_CONSTANT_32, operand, 1);
        EMIT(t, OP_ADD_32, value, value, operand);
        prologue.counter[1] = &EMIT(t, OP_STORE_32, value, meter, 0)->args[2];
    }
    EMIT(t, OP_LOAD_32, value, meter, offsetof(Meter, budget));
    prologue.instructions = &EMIT(t, OP_CONSTANT_32, operand, 0)->args[1];
    EMIT(t, OP_SUBTRACT_32, value, value, operand);
    EMIT(t, OP_STORE_32, value, meter, offsetof(Meter, budget));
    EMIT(t, OP_CONSTANT_32, operand, 0);
    EMIT(t, OP_BRANCH_32, value, operand, TCG_IF_LESS, (uintptr_t)prologue.spent);
    prologue.spent->references++;
    if (t->cpu->hooks.block)
        CALL(t, t->cpu->hooks.block, CALL_KEEPS_GLOBALS, owner(t));
    return prologue;
}

static void emit_epilogue(Translator *t, const Prologue *prologue, uint32_t number) {
    *prologue->number = number;
    *prologue->instructions = blocks_get(&t->cpu->blocks, number)->instructions;
    if (t->cpu->hooks.count_blocks)
        *prologue->counter[0] = *prologue->counter[1] =
            offsetof(Meter, runs) + number * sizeof(uint32_t);
    prologue->spent->present = 1;
    EMIT(t, OP_LABEL, (uintptr_t)prologue->spent);
    EMIT(t, OP_CALL, (uintptr_t)cpu_on_budget_spent, 0);
}

static uint64_t changes_at_offset(const Arch *arch, intptr_t offset) {
    intptr_t slot = (offset - arch->general_offset) / 8;
    if (offset >= arch->general_offset && slot < (intptr_t)arch->pc_slot)
        return 1ull << slot;
    if (offset >= arch->flags_start && offset < arch->flags_end)
        return CHANGES_FLAGS;
    return offset == arch->pc_offset ? 0 : CHANGES_OTHERS;
}

static uint64_t changes_of_operand(const Translator *t, uintptr_t operand) {
    const TcgTemp *temps = TCG_TEMPS(t->tcg), *temp = (const TcgTemp *)operand;
    size_t offset = operand - (uintptr_t)temps; /* the operand may be any constant of the guest's */
    if (offset >= TCG_MAX_TEMPS * sizeof *temp || offset % sizeof *temp || !temp->global ||
        temp->fixed)
        return 0;
    return changes_at_offset(t->cpu->arch, temp->env_offset);
}

/* A superset of the registers that an operation writes: results are its first two operands. */
static uint64_t changes_of(const Translator *t, const TcgOp *op) {
    unsigned opcode = op->opcode;
    if ((opcode >= OP_STORE_BYTE_32 && opcode <= OP_STORE_32) ||
        (opcode >= OP_STORE_BYTE_64 && opcode <= OP_STORE_64) || opcode == OP_STORE_VECTOR)
        return ((const TcgTemp *)op->args[1])->fixed
                   ? changes_at_offset(t->cpu->arch, (intptr_t)op->args[2])
                   : CHANGES_OTHERS;
    uint64_t changes = changes_of_operand(t, op->args[0]) | changes_of_operand(t, op->args[1]);
    if (opcode == OP_CALL && !(op->args[op->inputs + op->outputs + 1] & CALL_IS_PURE))
        changes = CHANGES_ALL;
    return changes;
}

static void report_swapped_store(void *owner, uint64_t address, uint32_t info, uint64_t value) {
    uint64_t swapped = __builtin_bswap64(value) >> (64 - 8 * ACCESS_SIZE(info));
    running_cpu->hooks.store(owner, address, info, swapped);
}

static void report_access(Translator *t, TcgOp *op, unsigned instruction) {
    const CpuHooks *hooks = &t->cpu->hooks;
    bool is_store = op->opcode == OP_GUEST_STORE_32 || op->opcode == OP_GUEST_STORE_64;
    if (is_store ? !hooks->store : !hooks->load)
        return;
    unsigned size = 1u << (op->args[2] >> MEMOP_SHIFT & MEMOP_SIZE_MASK);
    t->insert_before = op;
    uintptr_t self = owner(t), info = constant(t, 1, size | instruction << 8);
    if (is_store)
        CALL(t, op->args[2] >> MEMOP_SHIFT & MEMOP_SWAP ? report_swapped_store : hooks->store,
             CALL_IGNORES_GLOBALS, self, op->args[1], info, op->args[0]);
    else
        CALL(t, hooks->load, CALL_IGNORES_GLOBALS, self, op->args[1], info);
    t->insert_before = NULL;
}

static void translate_instruction(Translator *t, const QemuDecoderOps *ops, QemuDecoder *decoder,
                                  const uint8_t *code, Decoded decoded) {
    const Arch *arch = t->cpu->arch;
    unsigned index = (unsigned)decoder->instructions++;
    unsigned lazy = arch->lazy_flags ? arch->lazy_flags(decoder) : 0;
    ops->start_instruction(decoder, t->cpu->state);
    uintptr_t unused, *info = &unused;
    TcgOp *last = NULL;
    if (t->cpu->hooks.instruction) {
        uintptr_t self = owner(t), pc = constant(t, 1, decoder->next_pc);
        info = &EMIT(t, OP_CONSTANT_64, t->wide[2], 0)->args[1];
        last = CALL(t, t->cpu->hooks.instruction, CALL_KEEPS_GLOBALS, self, pc, t->wide[2]);
    } else if (decoded.alignment || t->cpu->hooks.load || t->cpu->hooks.store) {
        last = EMIT(t, OP_CONSTANT_64, t->wide[2], 0); /* dead: it only marks the place */
    }
    if (!arch->mend || !arch->mend(t, decoder, code))
        ops->translate_instruction(decoder, t->cpu->state);

    uint64_t changes = arch->lazy_flags && arch->lazy_flags(decoder) != lazy ? CHANGES_FLAGS : 0;
    for (TcgOp *op = last ? last->next : NULL; op; op = op->next) {
        if (t->cpu->hooks.instruction)
            changes |= changes_of(t, op);
        if (op->opcode < OP_GUEST_LOAD_32 || op->opcode > OP_GUEST_STORE_64)
            continue;
        op->args[2] |= (uintptr_t)decoded.alignment * MEMOP_ALIGN_2 << MEMOP_SHIFT;
        decoded.alignment = 0; /* the operand's second half is 8 bytes further on */
        report_access(t, op, index);
    }
    *info = changes | (uint64_t)decoded.flow << 40 | (uint64_t)lazy << 48;
}

static void translate_trap(Translator *t, const QemuDecoderOps *ops, QemuDecoder *decoder,
                           Decoded decoded) {
    ops->start_instruction(decoder, t->cpu->state);
    uintptr_t pc = constant(t, 0, decoder->first_pc);
    uintptr_t detail = constant(t, 1, decoded.trap | (unsigned)decoded.length << 8);
    CALL(t, cpu_on_trap, 0, pc, detail);
    EMIT(t, OP_EXIT, 0);
    decoder->block->bytes = decoded.length;
    decoder->block->instructions = 1;
}

void translate_block(Cpu *cpu, const QemuDecoderOps *ops, QemuDecoder *decoder) {
    Translator t = {.cpu = cpu,
                    .ops = ops,
                    .block = decoder->block,
                    .qemu = cpu->arch->qemu,
                    .tcg = ENGINE_TCG(cpu->engine)};
    cpu->translator = &t;
    ops->initialise(decoder, cpu->state);
    for (size_t i = 0; i < COUNT_OF(t.wide); i++)
        t.wide[i] = (uintptr_t)t.qemu->tcg_temp_new_internal(t.tcg, TCG_I64, false);
    for (size_t i = 0; i < COUNT_OF(t.narrow); i++)
        t.narrow[i] = (uintptr_t)t.qemu->tcg_temp_new_internal(t.tcg, TCG_I32, false);

    uint8_t code[LONGEST_INSTRUCTION], lengths[MAX_BLOCK_INSTRUCTIONS];
    unsigned fetched = fetch(&t, decoder->first_pc, code);
    Decoded decoded = cpu->arch->decode(code);
    if (decoder->first_pc & cpu->arch->misaligned_pc_bits)
        decoded = (Decoded){.trap = TRAP_MISALIGNED_PC, .length = 1};
    if (decoded.trap && decoded.length <= fetched) {
        translate_trap(&t, ops, decoder, decoded);
        return;
    }
    Prologue prologue = emit_prologue(&t);
    ops->start_block(decoder, cpu->state);
    for (;;) {
        uint64_t pc = decoder->next_pc;
        translate_instruction(&t, ops, decoder, code, decoded);
        /* The translator does not advance past an instruction that it rejects at once. */
        decoder->next_pc = MOST(decoder->next_pc, pc + 1);
        lengths[decoder->instructions - 1] = (uint8_t)(decoder->next_pc - pc);
        if (decoder->ending != BLOCK_GOES_ON)
            break;
        /* A trap, or an instruction whose fetch may fault, starts a block of its own. */
        Decoded next = {.trap = TRAP_NONE};
        if (decoder->instructions >= decoder->limit || TCG_OP_COUNT(t.tcg) >= TCG_ENOUGH_OPS ||
            fetch(&t, decoder->next_pc, code) < LONGEST_INSTRUCTION ||
            (next = cpu->arch->decode(code)).trap) {
            decoder->ending = BLOCK_IS_FULL;
            break;
        }
        decoded = next;
    }
    ops->end_block(decoder, cpu->state);
    emit_epilogue(&t, &prologue,
                  blocks_intern(&cpu->blocks, decoder->first_pc, lengths,
                                (unsigned)decoder->instructions, decoded.flow));
    decoder->block->bytes = (uint16_t)(decoder->next_pc - decoder->first_pc);
    decoder->block->instructions = (uint16_t)decoder->instructions;
}
