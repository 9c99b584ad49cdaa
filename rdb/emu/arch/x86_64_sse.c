/* SSE arithmetic, on the host's SSE unit. Moves, and what needs no helper, stay Unicorn's. */
#include <emmintrin.h>
#include <float.h>
#include <math.h>

#include "emu/arch/x86_64_mend.h"

enum { INEXACT = 0x20 };

typedef __m128i Vector;
typedef Vector Kernel(Vector left, Vector right, unsigned immediate);

/* Stubs that run `op %xmm1, %xmm0`: by prefix and opcode after 0F, and by opcode after 66 0F 38.
 * Then by immediate: the comparisons, by prefix; and 66 0F 3A 08 to 0B, 0F and 42. */
enum { STUB_BYTES = 8 };
extern const uint8_t sse_stubs[4][256][STUB_BYTES], sse4_stubs[256][STUB_BYTES],
    compare_stubs[4][8][STUB_BYTES], round_stubs[4][16][STUB_BYTES], align_stubs[33][STUB_BYTES],
    difference_stubs[8][STUB_BYTES];
/* pcmpXstrX, by opcode and immediate. Each is a Matcher. */
extern const uint8_t match_stubs[4][128][2 * STUB_BYTES];
__asm__(
    ".pushsection .text\n"
    ".macro sse_series count, bytes:vararg\n"
    "    .set .Ln, 0; .rept \\count; .byte \\bytes; ret; .balign 8; .set .Ln, .Ln + 1; .endr\n"
    ".endm\n"
    ".balign 16\n"
    "sse_stubs: .irp p, 0x40, 0x66, 0xf3, 0xf2; sse_series 256, \\p, 0x0f, .Ln, 0xc1; .endr\n"
    "sse4_stubs: sse_series 256, 0x66, 0x0f, 0x38, .Ln, 0xc1\n"
    "compare_stubs: .irp p, 0x40, 0x66, 0xf3, 0xf2\n"
    "    sse_series 8, \\p, 0x0f, 0xc2, 0xc1, .Ln; .endr\n"
    "round_stubs: .irp op, 8, 9, 10, 11; sse_series 16, 0x66, 0x0f, 0x3a, \\op, 0xc1, .Ln; .endr\n"
    "align_stubs: sse_series 33, 0x66, 0x0f, 0x3a, 0x0f, 0xc1, .Ln\n"
    "difference_stubs: sse_series 8, 0x66, 0x0f, 0x3a, 0x42, 0xc1, .Ln\n"
    ".balign 16\n"
    "match_stubs: .irp op, 0x60, 0x61, 0x62, 0x63; .set .Ln, 0; .rept 128\n"
    "    mov %edi, %eax; .byte 0x66, 0x0f, 0x3a, \\op, 0xc1, .Ln; jmp 1f; .balign 16\n"
    "    .set .Ln, .Ln + 1; .endr; .endr\n"
    "1:  pushf; pop %rax; mov %ecx, %edx; movups %xmm0, (%rsi); ret\n"
    ".popsection");

typedef struct {
    uint64_t flags, index;
} Match;
typedef Match Matcher(Vector left, Vector right, int left_length, Vector *mask, int right_length);

/* Offsets into `env`. */
typedef union {
    struct {
        uint16_t left, right, result;
        uint8_t immediate;
        bool is_wide;
    };
    uint64_t bits;
} Operands;

/* In the pieces that Unicorn writes them in: a wider load would wait for those stores. */
static inline Vector get(const uint8_t *from, unsigned size) {
    if (size == 4)
        return _mm_cvtsi32_si128(FIELD(from, 0, int));
    Vector value = _mm_loadl_epi64((const Vector *)from);
    if (size == 16)
        __asm__("movhps %1, %0" : "+x"(value) : "m"(FIELD(from, 8, uint64_t)));
    return value;
}

/* The whole way: with the guest's modes, and its unmasked exceptions. */
static Vector run_exactly(uint8_t *env, Kernel *kernel, Vector left, Vector right,
                          unsigned immediate, uintptr_t site) {
    enum { BEFORE_COMPUTING = 0x07 }; /* invalid, denormal, division by zero */
    uint32_t *mxcsr = &FIELD(env, ENV_MXCSR, uint32_t);
    uint32_t unmasked = ~*mxcsr >> MXCSR_MASKS_SHIFT & FLOAT_EXCEPTIONS;
    _mm_setcsr((*mxcsr & 0xffff & ~unmasked) | DEFAULT_MXCSR);
    Vector result = kernel(left, right, immediate);
    uint32_t raised = _mm_getcsr() & FLOAT_EXCEPTIONS;
    _mm_setcsr(DEFAULT_MXCSR | raised);
    if (raised & unmasked & BEFORE_COMPUTING)
        raised &= BEFORE_COMPUTING;
    *mxcsr |= raised;
    if (raised & unmasked)
        raise_exception_ra_x86_64(env, SSE_ERROR, site);
    return result;
}

/* Setting the host's MXCSR is slow. Mostly it has the guest's modes already, and afterwards no flag
 * that the guest's lacks. */
static inline __attribute__((always_inline)) void run(uint8_t *env, Operands at, Kernel *kernel,
                                                      unsigned in, unsigned out, uintptr_t site) {
    Vector result = kernel(get(env + at.left, in), get(env + at.right, in), at.immediate);
    uint32_t guest = FIELD(env, ENV_MXCSR, uint32_t);
    if ((_mm_getcsr() | (guest & FLOAT_EXCEPTIONS)) != guest)
        result = run_exactly(env, kernel, get(env + at.left, in), get(env + at.right, in),
                             at.immediate, site);
    memcpy(env + at.result, &result, out);
}

#define RUNNER(in, out)                                                          \
    static void run_##in##_##out(uint8_t *env, uint64_t bits, uint64_t kernel) { \
        run(env, (Operands){.bits = bits}, (Kernel *)kernel, in, out, SITE);     \
    }
RUNNER(4, 4)
RUNNER(4, 8)
RUNNER(8, 4)
RUNNER(8, 8)
RUNNER(8, 16)
RUNNER(16, 8)
RUNNER(16, 16)

/* Even reading it is slow. Arithmetic on normal numbers and zeros that gives a normal number can
 * only be inexact, which the guest has mostly noted already. */
#define QUICK_RUNNER(name, Float, operator, smallest, largest)                                \
    static void name(uint8_t *env, uint64_t bits, uint64_t kernel) {                          \
        Operands at = {.bits = bits};                                                         \
        Float left = FIELD(env, at.left, Float), right = FIELD(env, at.right, Float);         \
        Float result = left operator right;                                                   \
        if ((FIELD(env, ENV_MXCSR, uint32_t) & ~0x1fu) == (DEFAULT_MXCSR | INEXACT) &&        \
            fabs(result) > smallest && fabs(result) < largest &&                              \
            (fabs(left) >= smallest || left == 0) && (fabs(right) >= smallest || right == 0)) \
            FIELD(env, at.result, Float) = result;                                            \
        else                                                                                  \
            run(env, at, (Kernel *)kernel, sizeof(Float), sizeof(Float), SITE);               \
    }
#define QUICK_RUNNERS(name, operator)                              \
    QUICK_RUNNER(name##_floats, float, operator, FLT_MIN, FLT_MAX) \
    QUICK_RUNNER(name##_doubles, double, operator, DBL_MIN, DBL_MAX)
QUICK_RUNNERS(add, +)
QUICK_RUNNERS(subtract, -)
QUICK_RUNNERS(multiply, *)
QUICK_RUNNERS(divide, /)

static void run_integers(uint8_t *env, uint64_t bits, uint64_t kernel) {
    Operands at = {.bits = bits};
    Vector result = ((Kernel *)kernel)(get(env + at.left, 16), get(env + at.right, 16), 0);
    memcpy(env + at.result, &result, 16);
}

/* The stub's prefix is skipped, which makes it the MMX form. */
static void run_mmx(uint8_t *env, uint64_t bits, uint64_t stub) {
    Operands at = {.bits = bits};
    __asm__ volatile("movq %0, %%mm0; movq %1, %%mm1" ::"m"(FIELD(env, at.result, uint64_t)),
                     "m"(FIELD(env, at.right, uint64_t)));
    ((void (*)(void))(stub + 1))();
    __asm__ volatile("movq %%mm0, %0; emms" : "=m"(FIELD(env, at.result, uint64_t)));
    FIELD(env, at.result + 8, uint16_t) = 0xffff;
}

static int length_in(const uint8_t *env, unsigned general, bool is_wide) {
    int64_t length = is_wide ? FIELD(env, 8 * general, int64_t) : FIELD(env, 8 * general, int32_t);
    return (int)MOST(LEAST(length, 16), -16);
}

static void run_match(uint8_t *env, uint64_t bits, uint64_t matcher) {
    Operands at = {.bits = bits};
    Vector mask;
    Match match = ((Matcher *)matcher)(get(env + at.left, 16), get(env + at.right, 16),
                                       length_in(env, RAX, at.is_wide), &mask,
                                       length_in(env, RDX, at.is_wide));
    FIELD(env, ENV_FLAGS_SOURCE, uint64_t) = match.flags & ARITHMETIC_FLAGS;
    if (at.result == ENV_XMM)
        memcpy(env + ENV_XMM, &mask, sizeof mask);
    else
        FIELD(env, 8 * RCX, uint64_t) = match.index;
}

/* Kernels for what takes or gives a general register or the flags, in the low half of a vector. */
#define KERNEL(name, text)                                                     \
    static Vector name(Vector left, Vector right, unsigned immediate) {        \
        (void)immediate;                                                       \
        __asm__ volatile(text : "+x"(left) : "x"(right) : "rax", "rcx", "cc"); \
        return left;                                                           \
    }
#define CONVERSIONS(s)                                                                            \
    KERNEL(from_32_##s, "movq %1, %%rax; cvtsi2" #s " %%eax, %0")                                 \
    KERNEL(from_64_##s, "movq %1, %%rax; cvtsi2" #s " %%rax, %0")                                 \
    KERNEL(chop_32_##s, "cvtt" #s "2si %1, %%eax; movq %%rax, %0")                                \
    KERNEL(chop_64_##s, "cvtt" #s "2si %1, %%rax; movq %%rax, %0")                                \
    KERNEL(round_32_##s, "cvt" #s "2si %1, %%eax; movq %%rax, %0")                                \
    KERNEL(round_64_##s, "cvt" #s "2si %1, %%rax; movq %%rax, %0")                                \
    KERNEL(ucomi##s,                                                                              \
           "ucomi" #s " %1, %0; lahf; movzbl %%ah, %%eax; and $0x45, %%eax; movq %%rax, %0")      \
    KERNEL(comi##s, "comi" #s " %1, %0; lahf; movzbl %%ah, %%eax; and $0x45, %%eax; movq %%rax, " \
                    "%0")
CONVERSIONS(ss)
CONVERSIONS(sd)

#define STUB(prefix, opcode, left, right) ((Kernel *)sse_stubs[prefix][opcode])(left, right, 0)
enum { PLAIN, WITH_66, WITH_F3, WITH_F2 };
enum { SQRT = 0x51, ADD = 0x58, MULTIPLY = 0x59, SUBTRACT = 0x5c, DIVIDE = 0x5e };

/* Processors approximate these each in their own way. This is within the error that they allow. */
static Vector reciprocal(Vector left, Vector right, unsigned is_of_root) {
    enum { WITHOUT_DENORMALS = 0x8040 };
    (void)left;
    uint32_t own = _mm_getcsr();
    _mm_setcsr(DEFAULT_MXCSR | WITHOUT_DENORMALS);
    if (is_of_root)
        right = STUB(PLAIN, SQRT, right, right);
    Vector result = STUB(PLAIN, DIVIDE, (Vector)_mm_set1_ps(1), right);
    _mm_setcsr(own);
    return result;
}

static Vector lanes(unsigned bits) {
    Vector each = _mm_setr_epi32(1, 2, 4, 8);
    return _mm_cmpeq_epi32(_mm_set1_epi32((int)bits) & each, each);
}

/* In steps, since processors differ in which NaN they pass on. */
static Vector dot_floats(Vector left, Vector right, unsigned immediate) {
    Vector sum = STUB(PLAIN, MULTIPLY, left & lanes(immediate >> 4), right & lanes(immediate >> 4));
    sum = STUB(PLAIN, ADD, _mm_shuffle_epi32(sum, 0xa0), _mm_shuffle_epi32(sum, 0xf5));
    sum = STUB(PLAIN, ADD, _mm_shuffle_epi32(sum, 0x00), _mm_shuffle_epi32(sum, 0xaa));
    return sum & lanes(immediate);
}

static Vector dot_doubles(Vector left, Vector right, unsigned immediate) {
    Vector used = _mm_shuffle_epi32(lanes(immediate >> 4), 0x50);
    Vector sum = STUB(WITH_66, MULTIPLY, left & used, right & used);
    sum = STUB(WITH_66, ADD, _mm_shuffle_epi32(sum, 0x44), _mm_shuffle_epi32(sum, 0xee));
    return sum & _mm_shuffle_epi32(lanes(immediate), 0x50);
}

typedef enum { IN_XMM, IN_GENERAL, IN_MMX, IN_FLAGS } Place;

/* How to carry out an instruction. Without a kernel it is Unicorn's. */
typedef struct {
    const void *kernel;
    uint8_t in, out; /* the bytes of the right operand, and of the result */
    Place right, result;
    Helper *runner; /* if it is not the usual one for floats of these sizes */
    uint8_t immediate;
} Plan;

static Plan on_integers(const void *kernel) {
    return (Plan){kernel, 16, 16, .runner = run_integers};
}

static Plan on_mmx(const void *stub) {
    return (Plan){stub, 8, 8, IN_MMX, IN_MMX, .runner = run_mmx};
}

static Plan plan_conversion(unsigned prefix, unsigned opcode, bool is_wide) {
    static Kernel *const SCALAR[3][2][2] = {
        {{from_32_ss, from_64_ss}, {from_32_sd, from_64_sd}},
        {{chop_32_ss, chop_64_ss}, {chop_32_sd, chop_64_sd}},
        {{round_32_ss, round_64_ss}, {round_32_sd, round_64_sd}},
    };
    bool is_double = prefix & 1;
    uint8_t element = is_double ? 8 : 4;
    if (prefix >= WITH_F3 && opcode == 0x2a)
        return (Plan){SCALAR[0][is_double][is_wide], is_wide ? 8 : 4, element, .right = IN_GENERAL};
    if (prefix >= WITH_F3)
        return (Plan){SCALAR[opcode - 0x2b][is_double][is_wide], element, 8, .result = IN_GENERAL};
    /* Those with an MMX operand do what their SSE2 fellows do. */
    if (opcode == 0x2a)
        return (Plan){is_double ? sse_stubs[WITH_F3][0xe6] : sse_stubs[PLAIN][0x5b], 8, 2 * element,
                      .right = IN_MMX};
    const void *kernel = is_double ? sse_stubs[opcode == 0x2c ? WITH_66 : WITH_F2][0xe6]
                                   : sse_stubs[opcode == 0x2c ? WITH_F3 : WITH_66][0x5b];
    return (Plan){kernel, 2 * element, 8, .result = IN_MMX};
}

static Plan plan_after_0f(const Instruction *instruction, unsigned prefix) {
    static const uint8_t SIZES[] = {16, 16, 4, 8};
    static const uint8_t RESIZED[][2] = {{8, 16}, {16, 16}, {4, 8}, {8, 4}};
    static Kernel *const COMPARISONS[2][2] = {{ucomiss, ucomisd}, {comiss, comisd}};
    static Helper *const QUICK[8][2] = {
        [ADD & 7] = {add_floats, add_doubles},
        [MULTIPLY & 7] = {multiply_floats, multiply_doubles},
        [SUBTRACT & 7] = {subtract_floats, subtract_doubles},
        [DIVIDE & 7] = {divide_floats, divide_doubles},
    };
    unsigned opcode = instruction->opcode[1];
    Plan usual = {sse_stubs[prefix][opcode], SIZES[prefix], .out = SIZES[prefix]}, none = {0};
    Plan packed = {usual.kernel, 16, .out = 16};
    switch (opcode) {
    case 0x2a:
    case 0x2c ... 0x2d:
        return plan_conversion(prefix, opcode, instruction->rex & REX_W);
    case 0x2e ... 0x2f:
        return prefix >= WITH_F3
                   ? none
                   : (Plan){COMPARISONS[opcode & 1][prefix], prefix ? 8 : 4, 8, .result = IN_FLAGS};
    case 0x52 ... 0x53:
        usual.kernel = reciprocal;
        usual.immediate = opcode == 0x52;
        return prefix & 1 ? none : usual;
    case 0x51:
    case 0x58 ... 0x59:
    case 0x5c ... 0x5f:
        if (prefix >= WITH_F3 && opcode != SQRT)
            usual.runner = QUICK[opcode & 7][prefix & 1];
        return usual;
    case 0xc2:
        usual.kernel = compare_stubs[prefix][instruction->immediate & 7];
        return usual;
    case 0x5a:
        return (Plan){usual.kernel, RESIZED[prefix][0], .out = RESIZED[prefix][1]};
    case 0x5b:
        return prefix == WITH_F2 ? none : packed;
    case 0xe6:
        packed.in = prefix == WITH_F3 ? 8 : 16;
        return prefix == PLAIN ? none : packed;
    case 0x7c ... 0x7d:
    case 0xd0:
        return prefix & 1 ? packed : none;
    case 0x60 ... 0x6d:
    case 0x74 ... 0x76:
    case 0xd1 ... 0xd5:
    case 0xd8 ... 0xe5:
    case 0xe8 ... 0xef:
    case 0xf1 ... 0xf6:
    case 0xf8 ... 0xfe:
        if (prefix != PLAIN || opcode == 0x6c || opcode == 0x6d)
            return prefix == WITH_66 ? on_integers(usual.kernel) : none;
        usual = on_mmx(sse_stubs[WITH_66][opcode]);
        usual.in = opcode <= 0x62 ? 4 : 8;
        return usual;
    default:
        return none;
    }
}

static Plan plan_after_0f_38(unsigned opcode) {
    switch (opcode) {
    case 0x00 ... 0x0b:
    case 0x1c ... 0x1e:
    case 0x28 ... 0x29:
    case 0x2b:
    case 0x37 ... 0x41:
        return on_integers(sse4_stubs[opcode]);
    case 0x20 ... 0x25: /* pmovsx and pmovzx */
    case 0x30 ... 0x35: {
        static const uint8_t SIZES[] = {8, 4, 2, 8, 4, 8};
        return (Plan){sse4_stubs[opcode], SIZES[opcode & 7], 16, .runner = run_integers};
    }
    default:
        return (Plan){0};
    }
}

static Plan plan_after_0f_3a(unsigned opcode, uint8_t immediate) {
    static const uint8_t SIZES[] = {16, 16, 4, 8};
    switch (opcode) {
    case 0x08 ... 0x0b:
        return (Plan){round_stubs[opcode & 3][immediate & 15], SIZES[opcode & 3],
                      .out = SIZES[opcode & 3]};
    case 0x0f:
        return on_integers(align_stubs[LEAST(immediate, 32)]);
    case 0x40 ... 0x41:
        return (Plan){opcode & 1 ? dot_doubles : dot_floats, 16, 16, .immediate = immediate};
    case 0x42:
        return on_integers(difference_stubs[immediate & 7]);
    case 0x60 ... 0x63:
        return (Plan){match_stubs[opcode & 3][immediate & 127], 16, 16, .result = IN_FLAGS,
                      .runner = run_match};
    default:
        return (Plan){0};
    }
}

static Plan plan_for(const Instruction *instruction) {
    const uint8_t *opcode = instruction->opcode;
    unsigned prefix = instruction->repeat == 0xf3   ? WITH_F3
                      : instruction->repeat == 0xf2 ? WITH_F2
                                                    : instruction->operand_16;
    if (opcode[1] != 0x38 && opcode[1] != 0x3a)
        return plan_after_0f(instruction, prefix);
    if (prefix == PLAIN && opcode[1] == 0x3a && opcode[2] == 0x0f)
        return on_mmx(align_stubs[LEAST(instruction->immediate, 32)]);
    if (prefix == PLAIN && opcode[1] == 0x38 && opcode[2] <= 0x1e &&
        plan_after_0f_38(opcode[2]).kernel)
        return on_mmx(sse4_stubs[opcode[2]]);
    if (prefix != WITH_66)
        return (Plan){0};
    return opcode[1] == 0x38 ? plan_after_0f_38(opcode[2])
                             : plan_after_0f_3a(opcode[2], instruction->immediate);
}

static uint16_t offset_of(Place place, unsigned number) {
    return (uint16_t)(place == IN_XMM       ? ENV_XMM + number * ENV_XMM_STRIDE
                      : place == IN_GENERAL ? 8 * number
                      : place == IN_MMX     ? ENV_X87_REGISTERS + 16 * (number & 7)
                                            : ENV_FLAGS_SOURCE);
}

bool sse_translate(Translator *translator, QemuDecoder *decoder, Instruction *instruction) {
    static Helper *const RUNNERS[3][3] = {
        {run_4_4, run_4_8}, {run_8_4, run_8_8, run_8_16}, {NULL, run_16_8, run_16_16}};
    const uint8_t *opcode = instruction->opcode;
    if (!plan_for(instruction).kernel)
        return false;
    begin_instruction(translator, decoder, instruction,
                      opcode + (opcode[1] == 0x38 || opcode[1] == 0x3a ? 3 : 2),
                      opcode[1] == 0x3a || opcode[1] == 0xc2);
    Plan plan = plan_for(instruction); /* now with its immediate */
    Operands at = {
        .left = offset_of(IN_XMM, instruction->reg),
        .right = instruction->in_memory ? ENV_SCRATCH : offset_of(plan.right, instruction->rm),
        .result = offset_of(plan.result, instruction->reg),
        .immediate = plan.immediate,
        .is_wide = instruction->rex & REX_W,
    };
    if (plan.runner == run_match && opcode[2] % 2 == 0)
        at.result = ENV_XMM;
    if (instruction->in_memory)
        emit_load(translator, plan.in, USER_MMU, ENV_SCRATCH);
    if (plan.result == IN_MMX || (plan.right == IN_MMX && !instruction->in_memory))
        emit_call(translator, x87_enter_mmx, CALL_KEEPS_GLOBALS, 0);
    unsigned call_flags = plan.runner == run_integers ? CALL_IGNORES_GLOBALS
                          : plan.result == IN_GENERAL || plan.result == IN_FLAGS
                              ? 0
                              : CALL_KEEPS_GLOBALS;
    emit_operand(translator, (uintptr_t)plan.kernel);
    emit_call(translator, plan.runner ? plan.runner : RUNNERS[plan.in / 8][plan.out / 8],
              call_flags, at.bits);
    if (plan.result == IN_FLAGS)
        note_flags_set(decoder);
    return true;
}
