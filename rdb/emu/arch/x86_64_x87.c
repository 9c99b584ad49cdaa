/* x87 instructions, on the host's x87. No C code uses that, so the guest's registers can stay in it
 * from one instruction to the next. The control and status words in `env` are always up to date. */
#include "emu/arch/x86_64_mend.h"

enum { C1 = 0x200, CONDITION_CODES = 0x4700, TOP = 0x3800, PREVENT_A_STORE = 0x1f };
enum { CARRY = 1, PARITY = 4, ZERO = 0x40 };

/* The memory image of fnsave. fnstenv writes all but the stack. */
typedef struct {
    uint32_t control, status, tags, pc, selector_and_opcode, operand, operand_selector;
    uint8_t stack[8][10];
} Image;

enum { ENVIRONMENT = offsetof(Image, stack), WHOLE = sizeof(Image) };

/* A stub for each opcode and each of its 64 register forms and 8 memory forms. */
typedef struct {
    uint64_t status, flags;
} Outcome;
typedef Outcome Stub(void *memory, unsigned carry);
enum { STUB_BYTES = 16, FORMS = 72 };
extern const uint8_t x87_stubs[] __attribute__((visibility("hidden")));
__asm__(".pushsection .text\n"
        ".macro x87_stub opcode, modrm\n"
        "    .balign 16; xor %eax, %eax; shr %esi; .byte \\opcode, \\modrm\n"
        "    fnstsw %ax; pushf; pop %rdx; ret\n"
        ".endm\n"
        ".balign 16; x87_stubs:\n"
        ".set .Lopcode, 0xd8; .rept 8\n"
        "    .set .Lmodrm, 0xc0; .rept 64; x87_stub .Lopcode, .Lmodrm; .set .Lmodrm, .Lmodrm + 1; "
        ".endr\n"
        "    .set .Lmodrm, 0x07; .rept 8; x87_stub .Lopcode, .Lmodrm; .set .Lmodrm, .Lmodrm + 8; "
        ".endr\n"
        ".set .Lopcode, .Lopcode + 1; .endr\n"
        ".popsection");

typedef enum { ARITHMETIC, COMPARE, COMPARE_TO_FLAGS, MOVE_IF, KEEP_CODES, CONTROL } Kind;

/* What translation tells the helper. */
typedef union {
    struct {
        uint16_t stub, opcode;
        uint8_t kind, stores, lazy_flags;
        bool waits;
    };
    uint64_t bits;
} Detail;

static __thread uint8_t *resident;

#define STATUS(env) FIELD(env, ENV_X87_STATUS, uint16_t)
#define CONTROL_WORD(env) FIELD(env, ENV_X87_CONTROL, uint16_t)

static uint8_t *stack_register(uint8_t *env, unsigned depth) {
    return env + ENV_X87_REGISTERS + 16 * (((STATUS(env) >> 11) + depth) & 7);
}

void x87_put_back(void) {
    uint8_t *env = resident;
    if (!env)
        return;
    Image image;
    __asm__ volatile("fnsave %0" : "=m"(image));
    for (unsigned i = 0; i < 8; i++) {
        env[ENV_X87_EMPTY + i] = (image.tags >> 2 * i & 3) == 3;
        memcpy(stack_register(env, i), image.stack[i], sizeof *image.stack);
    }
    resident = NULL;
}

static void take(uint8_t *env) {
    x87_put_back();
    Image image = {.control = CONTROL_WORD(env), .status = STATUS(env)};
    for (unsigned i = 0; i < 8; i++) {
        image.tags |= env[ENV_X87_EMPTY + i] ? 3u << 2 * i : 0;
        memcpy(image.stack[i], stack_register(env, i), sizeof *image.stack);
    }
    __asm__ volatile("frstor %0" ::"m"(image));
    resident = env;
}

static unsigned pending(const uint8_t *env) {
    return STATUS(env) & ~CONTROL_WORD(env) & FLOAT_EXCEPTIONS;
}

static void fwait(uint8_t *env, uint64_t unused, uint64_t unused_too) {
    (void)unused, (void)unused_too;
    if (pending(env))
        raise_exception_ra_x86_64(env, X87_ERROR, SITE);
}

/* Runs a stub. Condition codes that it need not define keep their values, on every host. */
static uint64_t run_stub(uint8_t *env, Detail detail, unsigned defined_codes, bool carry) {
    if (resident != env)
        take(env);
    Outcome outcome = ((Stub *)(x87_stubs + detail.stub))(env + ENV_SCRATCH, carry);
    unsigned kept = CONDITION_CODES & ~defined_codes;
    STATUS(env) = (uint16_t)((outcome.status & ~kept) | (STATUS(env) & kept));
    __asm__ volatile("fnstcw %0" : "=m"(CONTROL_WORD(env)));
    if (STATUS(env) != outcome.status || pending(env))
        x87_put_back();
    return outcome.flags;
}

static bool condition_holds(const uint8_t *env, Detail detail) {
    static const uint8_t TESTED[] = {CARRY, ZERO, CARRY | ZERO, PARITY};
    bool is_set = arch_x86_64.flags(env, detail.lazy_flags) & TESTED[detail.opcode >> 3 & 3];
    return is_set != (detail.opcode >> 8 & 1);
}

static void compute(uint8_t *env, uint64_t bits, uint64_t address) {
    static const uint16_t DEFINED_CODES[] = {
        [ARITHMETIC] = C1, [COMPARE] = CONDITION_CODES, [KEEP_CODES] = 0};
    Detail detail = {.bits = bits};
    if (pending(env))
        raise_exception_ra_x86_64(env, X87_ERROR, SITE);
    Store store;
    if (detail.stores)
        store = store_prepare(env, address, detail.stores, SITE);
    uint64_t flags = run_stub(env, detail, DEFINED_CODES[detail.kind],
                              detail.kind == MOVE_IF && condition_holds(env, detail));
    if (detail.kind == COMPARE_TO_FLAGS)
        FIELD(env, ENV_FLAGS_SOURCE, uint64_t) = flags & (CARRY | PARITY | ZERO);
    if (detail.stores && !(pending(env) & PREVENT_A_STORE))
        store_finish(&store, env + ENV_SCRATCH);
}

static void control(uint8_t *env, uint64_t bits, uint64_t address) {
    Detail detail = {.bits = bits};
    if (detail.waits && pending(env))
        raise_exception_ra_x86_64(env, X87_ERROR, SITE);
    Store store;
    if (detail.stores)
        store = store_prepare(env, address, detail.stores, SITE);
    run_stub(env, detail, detail.kind == CONTROL ? CONDITION_CODES : 0, false);
    if (detail.stores >= ENVIRONMENT) { /* it holds the host's addresses, and reserved bits */
        Image *image = &FIELD(env, ENV_SCRATCH, Image);
        image->control |= 0xffff0000;
        image->status |= 0xffff0000;
        image->tags |= 0xffff0000;
        image->pc = image->selector_and_opcode = image->operand = 0;
        image->operand_selector = 0xffff0000;
    }
    if (detail.stores)
        store_finish(&store, env + ENV_SCRATCH);
}

static void store_control_word(uint8_t *env, uint64_t unused, uint64_t address) {
    (void)unused;
    Store store = store_prepare(env, address, 2, SITE);
    store_finish(&store, &CONTROL_WORD(env));
}

static void status_to_ax(uint8_t *env, uint64_t unused, uint64_t unused_too) {
    (void)unused, (void)unused_too;
    FIELD(env, 8 * RAX, uint16_t) = STATUS(env);
}

static void set_all_empty(uint8_t *env, bool is_empty, uintptr_t site) {
    if (pending(env))
        raise_exception_ra_x86_64(env, X87_ERROR, site);
    x87_put_back();
    STATUS(env) &= (uint16_t)~TOP;
    memset(env + ENV_X87_EMPTY, is_empty, 8);
}

void x87_enter_mmx(uint8_t *env, uint64_t unused, uint64_t unused_too) {
    (void)unused, (void)unused_too;
    set_all_empty(env, false, SITE);
}

void __wrap_helper_enter_mmx_x86_64(uint8_t *env) {
    set_all_empty(env, false, SITE);
}

void __wrap_helper_emms_x86_64(uint8_t *env) {
    set_all_empty(env, true, SITE);
}

/* `opcode` is as the x87 itself keeps it: the first byte's low 3 bits, then the ModRM byte. */
static Kind kind_on_registers(unsigned opcode) {
    switch (opcode) {
    case 0x0d0 ... 0x0df: /* fcom, fcomp, and their aliases */
    case 0x4d0 ... 0x4df:
    case 0x6d0 ... 0x6d9:
    case 0x5e0 ... 0x5ef: /* fucom, fucomp, fucompp */
    case 0x2e9:
    case 0x1e4 ... 0x1e5: /* ftst, fxam */
        return COMPARE;
    case 0x3e8 ... 0x3f7:
    case 0x7e8 ... 0x7f7:
        return COMPARE_TO_FLAGS;
    case 0x2c0 ... 0x2df:
    case 0x3c0 ... 0x3df:
        return MOVE_IF;
    case 0x1d0:           /* fnop */
    case 0x3e0 ... 0x3e2: /* fnclex, and what only the 8087 and 80287 heeded */
    case 0x3e4:
    case 0x5c0 ... 0x5c7: /* ffree, ffreep */
    case 0x7c0 ... 0x7c7:
        return KEEP_CODES;
    case 0x3e3: /* fninit */
        return CONTROL;
    default:
        return ARITHMETIC;
    }
}

static void translate_on_registers(Translator *translator, QemuDecoder *decoder, Detail detail) {
    enum { FNSTSW_AX = 0x7e0, FCMOVB = 0x2c0 };
    detail.kind = (uint8_t)kind_on_registers(detail.opcode);
    unsigned run_as = detail.kind == MOVE_IF ? FCMOVB | (detail.opcode & 7) : detail.opcode;
    detail.stub = (uint16_t)(((run_as >> 8) * FORMS + (run_as & 63)) * STUB_BYTES);
    if (detail.opcode == FNSTSW_AX)
        emit_call(translator, status_to_ax, 0, 0);
    else if (detail.opcode >= 0x3e0 && detail.opcode <= 0x3e4)
        emit_call(translator, control, CALL_KEEPS_GLOBALS, detail.bits);
    else
        emit_call(translator, compute, detail.kind == COMPARE_TO_FLAGS ? 0 : CALL_KEEPS_GLOBALS,
                  detail.bits);
    if (detail.kind == COMPARE_TO_FLAGS)
        note_flags_set(decoder);
}

static void translate_on_memory(Translator *translator, Detail detail) {
    /* By opcode and extension: the bytes that it loads or, if negative, stores. */
    static const int8_t SIZES[8][8] = {
        {4, 4, 4, 4, 4, 4, 4, 4}, {4, 0, -4, -4, ENVIRONMENT, 2, -ENVIRONMENT, -2},
        {4, 4, 4, 4, 4, 4, 4, 4}, {4, -4, -4, -4, 0, 10, 0, -10},
        {8, 8, 8, 8, 8, 8, 8, 8}, {8, -8, -8, -8, WHOLE, 0, -WHOLE, -2},
        {2, 2, 2, 2, 2, 2, 2, 2}, {2, -2, -2, -2, 10, 8, -10, -8},
    };
    unsigned row = detail.opcode >> 8, extension = detail.opcode >> 3 & 7;
    int size = SIZES[row][extension];
    detail.stub = (uint16_t)((row * FORMS + 64 + extension) * STUB_BYTES);
    detail.stores = (uint8_t)MOST(-size, 0);
    emit_load(translator, (unsigned)MOST(size, 0), USER_MMU, ENV_SCRATCH);
    Helper *helper = compute;
    detail.kind = row % 2 == 0 && extension / 2 == 1 ? COMPARE : ARITHMETIC;
    if (row % 4 == 1 && extension >= 4) {
        helper = row == 1 && extension == 7 ? store_control_word : control;
        detail.kind = size >= ENVIRONMENT || size == -WHOLE ? CONTROL : KEEP_CODES;
        detail.waits = size > 0;
    }
    emit_call(translator, helper, CALL_KEEPS_GLOBALS, detail.bits);
}

bool x87_translate(Translator *translator, QemuDecoder *decoder, Instruction *instruction) {
    const uint8_t *opcode = instruction->opcode;
    if (opcode[0] == 0x9b) {
        instruction->length = (uint8_t)(opcode + 1 - instruction->start);
        emit_operand(translator, 0);
        emit_call(translator, fwait, CALL_KEEPS_GLOBALS, 0);
        return true;
    }
    begin_instruction(translator, decoder, instruction, opcode + 1, 0);
    Detail detail = {.opcode = (uint16_t)((opcode[0] & 7) << 8 | opcode[1]),
                     .lazy_flags = (uint8_t)arch_x86_64.lazy_flags(decoder)};
    if (instruction->in_memory)
        translate_on_memory(translator, detail);
    else
        translate_on_registers(translator, decoder, detail);
    return true;
}
