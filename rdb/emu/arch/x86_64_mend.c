/* Picks out the instructions that Unicorn would get wrong, and gives them their operands. */
#include "emu/arch/x86_64_mend.h"

enum { LONGEST_BLOCK = PAGE_BYTES - 32, FXSAVE_BYTES = 416 };

void *probe_access_x86_64(uint8_t *env, uint64_t address, int size, int access, int mmu,
                          uintptr_t site);
uint32_t cpu_ldub_code_x86_64(uint8_t *env, uint64_t address);

Store store_prepare(uint8_t *env, uint64_t address, unsigned size, uintptr_t site) {
    unsigned first = (unsigned)LEAST(size, PAGE_BYTES - address % PAGE_BYTES);
    Store store = {address, size, first, .site = site};
    /* Unicorn notices changes to code in aligned pieces of 8 bytes at most. */
    for (unsigned done = 0, piece; done < size; done += piece) {
        piece = (unsigned)LEAST(size - done, 8 - (address + done) % 8);
        uint8_t *host =
            probe_access_x86_64(env, address + done, (int)piece, QEMU_STORE, USER_MMU, site);
        if (done == 0 || done == first)
            store.pages[done != 0] = host;
    }
    return store;
}

void store_finish(const Store *store, const void *data) {
    const uint8_t *bytes = data;
    for (unsigned done = 0; done < store->size; done += 8) {
        uint64_t value = 0;
        unsigned piece = LEAST(store->size - done, 8);
        memcpy(&value, bytes + done, piece);
        cpu_report_store(store->address + done, piece, value, store->site);
    }
    memcpy(store->pages[0], bytes, store->on_first_page);
    if (store->pages[1])
        memcpy(store->pages[1], bytes + store->on_first_page, store->size - store->on_first_page);
}

static int offset_of_general(unsigned number, bool is_high) {
    return (int)(8 * ((number & 7) + 8 * is_high));
}

static Address read_operands(Instruction *instruction, uint64_t pc, const uint8_t *modrm,
                             unsigned immediate_bytes) {
    uint8_t bytes[8] = {0}, rex = instruction->rex;
    memcpy(bytes, modrm,
           LEAST(sizeof bytes, (size_t)(instruction->start + LONGEST_INSTRUCTION - modrm)));
    unsigned mode = bytes[0] >> 6, base = bytes[0] & 7;
    Address address = {
        .segment = !instruction->segment          ? NO_REGISTER
                   : instruction->segment == 0x64 ? ENV_FS_BASE
                                                  : ENV_GS_BASE,
        .index = NO_REGISTER,
        .mask = instruction->address_32 ? UINT32_MAX : UINT64_MAX,
    };
    instruction->reg = (uint8_t)((bytes[0] >> 3 & 7) | (rex & REX_R ? 8 : 0));
    instruction->rm = (uint8_t)(base | (rex & REX_B ? 8 : 0));
    instruction->in_memory = mode != 3;
    bool has_sib = mode != 3 && base == RSP;
    if (has_sib) {
        int index = offset_of_general(bytes[1] >> 3, rex & REX_X);
        address.index = index == 8 * RSP ? NO_REGISTER : index;
        address.scale = bytes[1] >> 6;
        base = bytes[1] & 7;
    }
    bool has_base = mode != 0 || base != RBP;
    address.base = has_base ? offset_of_general(base, rex & REX_B) : NO_REGISTER;
    unsigned at = 1u + has_sib, size = mode == 1 ? 1 : mode == 2 || !has_base ? 4 : 0;
    int32_t displacement = 0;
    memcpy(&displacement, bytes + at, size);
    address.displacement = (uint64_t)(size == 1 ? (int8_t)displacement : displacement);
    instruction->immediate = bytes[at + size];
    instruction->length = (uint8_t)(modrm - instruction->start + at + size + immediate_bytes);
    if (!has_base && !has_sib)
        address.displacement += pc + instruction->length;
    return address;
}

void begin_instruction(Translator *translator, QemuDecoder *decoder, Instruction *instruction,
                       const uint8_t *modrm, unsigned immediate_bytes) {
    Address address = read_operands(instruction, decoder->next_pc, modrm, immediate_bytes);
    /* This faults if the instruction runs on into a page that cannot be fetched. */
    if (decoder->next_pc % PAGE_BYTES + instruction->length > PAGE_BYTES)
        cpu_ldub_code_x86_64(running_cpu->env, (decoder->next_pc | (PAGE_BYTES - 1)) + 1);
    if (instruction->in_memory)
        emit_address(translator, &address);
    else
        emit_operand(translator, 0);
}

void note_flags_set(QemuDecoder *decoder) {
    FIELD(decoder, DECODER_FLAGS_OPERATION, unsigned) = FLAGS_AS_THEY_ARE;
    FIELD(decoder, DECODER_FLAGS_UNSAVED, bool) = true;
}

static void set_mxcsr(uint8_t *env, uint32_t value, uintptr_t site) {
    if (value >> 16)
        raise_exception_ra_x86_64(env, PROTECTION_FAULT, site);
    FIELD(env, ENV_MXCSR, uint32_t) = value;
}

static void ldmxcsr(uint8_t *env, uint64_t unused, uint64_t address) {
    (void)unused, (void)address;
    set_mxcsr(env, FIELD(env, ENV_SCRATCH, uint32_t), SITE);
}

static void fxsave(uint8_t *env, uint64_t unused, uint64_t address) {
    (void)unused;
    if (address % 16)
        raise_exception_ra_x86_64(env, PROTECTION_FAULT, SITE);
    Store store = store_prepare(env, address, FXSAVE_BYTES, SITE);
    uint64_t registers[MAX_SLOTS];
    FxImage image;
    x86_64_save_floats(env, registers);
    x86_64_fxsave(registers, &image);
    store_finish(&store, &image);
}

static void fxrstor(uint8_t *env, uint64_t unused, uint64_t address) {
    (void)unused, (void)address;
    uint64_t registers[MAX_SLOTS];
    FxImage image;
    memcpy(&image, env + ENV_SCRATCH, FXSAVE_BYTES);
    set_mxcsr(env, image.mxcsr, SITE);
    x86_64_fxrstor(registers, &image);
    x86_64_load_floats(env, registers);
}

static bool translate_float_state(Translator *translator, QemuDecoder *decoder,
                                  Instruction *instruction) {
    static const struct {
        Helper *helper;
        unsigned loads;
    } FORMS[8] = {{fxsave, 0}, {fxrstor, FXSAVE_BYTES}, {ldmxcsr, 4}};
    const uint8_t *modrm = instruction->opcode + 2;
    unsigned form = *modrm >> 3 & 7;
    if (*modrm >= 0xc0 || !FORMS[form].helper)
        return false;
    begin_instruction(translator, decoder, instruction, modrm, 0);
    emit_load(translator, FORMS[form].loads, USER_MMU, ENV_SCRATCH);
    emit_call(translator, FORMS[form].helper, CALL_KEEPS_GLOBALS, 0);
    return true;
}

static void check_store(uint8_t *env, uint64_t size, uint64_t address) {
    probe_access_x86_64(env, address, 0, QEMU_STORE, USER_MMU, SITE);
    if (address % PAGE_BYTES > PAGE_BYTES - size)
        probe_access_x86_64(env, (address | (PAGE_BYTES - 1)) + 1, 0, QEMU_STORE, USER_MMU, SITE);
}

static void check_if_split(uint8_t *env, uint64_t size, uint64_t address) {
    if (address % PAGE_BYTES > PAGE_BYTES - size)
        store_prepare(env, address, (unsigned)size, SITE);
}

/* Unicorn moves a vector in pieces, so a fault on its second page would leave some behind. */
static bool translate_unaligned_move(Translator *translator, QemuDecoder *decoder,
                                     Instruction *instruction) {
    const uint8_t *opcode = instruction->opcode;
    unsigned repeat = opcode[1] < 0x6f ? 0 : opcode[1] == 0xf0 ? 0xf2 : 0xf3;
    if (opcode[2] >= 0xc0 || instruction->repeat != repeat)
        return false;
    begin_instruction(translator, decoder, instruction, opcode + 2, 0);
    bool is_store = opcode[1] & 1 && opcode[1] != 0x6f;
    if (is_store)
        emit_call(translator, check_if_split, CALL_KEEPS_GLOBALS, 16);
    else
        emit_load(translator, 16, USER_MMU, ENV_XMM + instruction->reg * ENV_XMM_STRIDE);
    return !is_store;
}

static void guard_masked_store(Translator *translator, Instruction *instruction) {
    Address address = read_operands(instruction, 0, instruction->opcode + 2, 0);
    address.base = 8 * RDI;
    emit_address(translator, &address);
    emit_call(translator, check_if_split, CALL_KEEPS_GLOBALS, 8u << instruction->operand_16);
}

static unsigned operand_bytes(const Instruction *instruction) {
    return instruction->rex & REX_W ? 8 : instruction->operand_16 ? 2 : 4;
}

/* Unicorn's rcl and rcr set the carry before they store, which may fault. */
static void guard_rotation(Translator *translator, QemuDecoder *decoder, Instruction *instruction) {
    const uint8_t *opcode = instruction->opcode;
    if (opcode[1] >= 0xc0 || (opcode[1] & 0x30) != 0x10)
        return;
    begin_instruction(translator, decoder, instruction, opcode + 1, opcode[0] < 0xd0);
    emit_call(translator, check_store, CALL_KEEPS_GLOBALS,
              opcode[0] & 1 ? operand_bytes(instruction) : 1);
}

/* A register that a 32-bit cmpxchg, bsf or bsr does not write keeps its upper half. */
static bool keep_upper_halves(Translator *translator, QemuDecoder *decoder,
                              Instruction *instruction) {
    if (operand_bytes(instruction) != 4 || (instruction->opcode[1] != 0xb1 && instruction->repeat))
        return false;
    read_operands(instruction, 0, instruction->opcode + 2, 0);
    int if_zero = 8 * instruction->reg, if_not_zero = NO_REGISTER;
    if (instruction->opcode[1] == 0xb1) {
        if (!instruction->in_memory && instruction->rm == RAX)
            return false;
        if_zero = 8 * RAX;
        if_not_zero = instruction->in_memory ? NO_REGISTER : 8 * instruction->rm;
    }
    emit_as_unicorn_does(translator, decoder, if_zero, if_not_zero, ENV_FLAGS_RESULT);
    instruction->length = 0; /* the decoder has moved on */
    return true;
}

static void swap_flag_operands(uint8_t *env, uint64_t unused, uint64_t unused_too) {
    (void)unused, (void)unused_too;
    uint64_t result = FIELD(env, ENV_FLAGS_SOURCE, uint64_t);
    FIELD(env, ENV_FLAGS_SOURCE, uint64_t) = FIELD(env, ENV_FLAGS_RESULT, uint64_t);
    FIELD(env, ENV_FLAGS_RESULT, uint64_t) = result;
}

/* Unicorn takes the flags of `lock neg` from its operand, and not from its result. */
static bool translate_locked_negation(Translator *translator, QemuDecoder *decoder,
                                      const Instruction *instruction) {
    if (!instruction->locked || (instruction->opcode[1] >> 3 & 7) != 3)
        return false;
    emit_as_unicorn_does(translator, decoder, NO_REGISTER, NO_REGISTER, NO_REGISTER);
    emit_operand(translator, 0);
    emit_call(translator, swap_flag_operands, 0, 0);
    return true;
}

/* The flags that a bit test leaves would depend on where its block starts, which replay
 * does not preserve. Forgetting what the block knows about them makes it keep them all. */
static void forget_flags(Translator *translator, QemuDecoder *decoder) {
    unsigned operation = FIELD(decoder, DECODER_FLAGS_OPERATION, unsigned);
    if (operation != FLAGS_IN_ENV)
        emit_set_global(translator, ENV_FLAGS_OPERATION, operation);
    FIELD(decoder, DECODER_FLAGS_OPERATION, unsigned) = FLAGS_IN_ENV;
    FIELD(decoder, DECODER_FLAGS_UNSAVED, bool) = false;
}

static void refuse(uint8_t *env, uint64_t unused, uint64_t unused_too) {
    (void)unused, (void)unused_too;
    raise_exception_ra_x86_64(env, PROTECTION_FAULT, SITE);
}

static bool translate_after_0f(Translator *translator, QemuDecoder *decoder,
                               Instruction *instruction) {
    switch (instruction->opcode[1]) {
    case 0x10 ... 0x11:
    case 0x6f:
    case 0x7f:
    case 0xf0:
        return translate_unaligned_move(translator, decoder, instruction);
    case 0xa3:
    case 0xab:
    case 0xb3:
    case 0xba ... 0xbb:
        forget_flags(translator, decoder);
        return false;
    case 0xae:
        return translate_float_state(translator, decoder, instruction);
    case 0xb1:
    case 0xbc ... 0xbd:
        return keep_upper_halves(translator, decoder, instruction);
    case 0xf7:
        guard_masked_store(translator, instruction);
        return false;
    default:
        return sse_translate(translator, decoder, instruction);
    }
}

static bool translate(Translator *translator, QemuDecoder *decoder, Instruction *instruction) {
    switch (instruction->opcode[0]) {
    case 0x0f:
        return translate_after_0f(translator, decoder, instruction);
    case 0x9b:
    case 0xd8 ... 0xdf:
        return x87_translate(translator, decoder, instruction);
    case 0xc0 ... 0xc1:
    case 0xd0 ... 0xd3:
        guard_rotation(translator, decoder, instruction);
        return false;
    case 0xf6 ... 0xf7:
        return translate_locked_negation(translator, decoder, instruction);
    case 0x6c ... 0x6f: /* Unicorn would allow ports, and raise the very exception that int names */
    case 0xcd:
    case 0xe4 ... 0xe7:
    case 0xec ... 0xef:
        emit_operand(translator, 0);
        emit_call(translator, refuse, CALL_KEEPS_GLOBALS, 0);
        return false;
    default:
        return false;
    }
}

bool x86_64_mend(Translator *translator, QemuDecoder *decoder, const uint8_t *code) {
    /* As on hardware, `rep` with a count of n takes n steps, and not one more to see the 0. */
    FIELD(decoder, DECODER_ENDS_REP_EARLY, int) = true;
    Instruction instruction = x86_64_read_prefixes(code);
    if (!translate(translator, decoder, &instruction))
        return false;
    decoder->next_pc += instruction.length;
    if (decoder->block->flags & TRAP_FLAG || decoder->next_pc - decoder->first_pc >= LONGEST_BLOCK)
        decoder->ending = BLOCK_IS_FULL;
    return true;
}
