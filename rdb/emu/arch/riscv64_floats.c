/* RISC-V keeps a single-precision number in a register with the upper half all ones, and takes any
 * other value for a NaN. Unicorn does neither, and its fmin and fmax follow an older draft. */
#include "emu/arch/riscv64.h"

#define BOX 0xffffffff00000000
#define SINGLE_SIGN 0x80000000u
#define SINGLE_INFINITY 0x7f800000
#define DOUBLE_INFINITY 0x7ff0000000000000

static uint64_t unboxed(uint64_t value) {
    return value >= BOX ? (uint32_t)value : 0x7fc00000;
}

/* Infinity times zero is invalid even with a quiet NaN to add, which would hide it from Unicorn. */
static uint64_t addend(uint64_t a, uint64_t b, uint64_t c, uint64_t magnitude, uint64_t infinity) {
    a &= magnitude, b &= magnitude;
    return (a | b) == infinity && (!a || !b) ? 0 : c;
}

#define WRAP(name, box, parameters, ...)                          \
    uint64_t __real_helper_##name##_riscv64 parameters;           \
    uint64_t __wrap_helper_##name##_riscv64 parameters {          \
        return __real_helper_##name##_riscv64(__VA_ARGS__) | box; \
    }
#define FROM_OTHER(name) WRAP(name, BOX, (void *env, uint64_t a), env, a)
#define FROM_ONE(name, box) WRAP(name, box, (void *env, uint64_t a), env, unboxed(a))
#define FROM_TWO(name, box) \
    WRAP(name, box, (void *env, uint64_t a, uint64_t b), env, unboxed(a), unboxed(b))
#define FUSED(name)                                                                             \
    WRAP(name##_s, BOX, (void *env, uint64_t a, uint64_t b, uint64_t c), env, unboxed(a),       \
         unboxed(b), addend(unboxed(a), unboxed(b), unboxed(c), ~SINGLE_SIGN, SINGLE_INFINITY)) \
    WRAP(name##_d, 0, (void *env, uint64_t a, uint64_t b, uint64_t c), env, a, b,               \
         addend(a, b, c, INT64_MAX, DOUBLE_INFINITY))

FROM_OTHER(fcvt_s_w)
FROM_OTHER(fcvt_s_wu)
FROM_OTHER(fcvt_s_l)
FROM_OTHER(fcvt_s_lu)
FROM_OTHER(fcvt_s_d)
FROM_ONE(fcvt_w_s, 0)
FROM_ONE(fcvt_wu_s, 0)
FROM_ONE(fcvt_l_s, 0)
FROM_ONE(fcvt_lu_s, 0)
FROM_ONE(fcvt_d_s, 0)
FROM_ONE(fsqrt_s, BOX)
FROM_TWO(fadd_s, BOX)
FROM_TWO(fsub_s, BOX)
FROM_TWO(fmul_s, BOX)
FROM_TWO(fdiv_s, BOX)
FROM_TWO(feq_s, 0)
FROM_TWO(flt_s, 0)
FROM_TWO(fle_s, 0)
FUSED(fmadd)
FUSED(fmsub)
FUSED(fnmadd)
FUSED(fnmsub)
WRAP(fclass_s, 0, (uint64_t a), unboxed(a))

static bool is_single_nan(uint64_t value) {
    return (value & ~SINGLE_SIGN) > SINGLE_INFINITY;
}

static bool is_double_nan(uint64_t value) {
    return (value & INT64_MAX) > DOUBLE_INFINITY;
}

/* If only one is a NaN, even a signalling one, the result is the other. */
#define EXTREME(name, is_nan, open, box)                                         \
    uint64_t __real_helper_##name##_riscv64(void *env, uint64_t a, uint64_t b);  \
    uint64_t __wrap_helper_##name##_riscv64(void *env, uint64_t a, uint64_t b) { \
        a = open(a), b = open(b);                                                \
        uint64_t result = __real_helper_##name##_riscv64(env, a, b);             \
        return (is_nan(a) == is_nan(b) ? result : is_nan(a) ? b : a) | box;      \
    }
EXTREME(fmin_s, is_single_nan, unboxed, BOX)
EXTREME(fmax_s, is_single_nan, unboxed, BOX)
EXTREME(fmin_d, is_double_nan, , 0)
EXTREME(fmax_d, is_double_nan, , 0)

/* fsgnj.s, fsgnjn.s and fsgnjx.s */
static void inject_sign(uint8_t *env, uint64_t word, uint64_t unused) {
    (void)unused;
    uint64_t *floats = &FIELD(env, ENV_FLOATS, uint64_t), form = word >> 12 & 3;
    uint64_t value = unboxed(floats[word >> 15 & 31]), other = unboxed(floats[word >> 20 & 31]);
    uint64_t sign = form == 0 ? other : form == 1 ? ~other : other ^ value;
    floats[word >> 7 & 31] = BOX | (value & ~SINGLE_SIGN) | (sign & SINGLE_SIGN);
}

static void box(uint8_t *env, uint64_t word, uint64_t unused) {
    (void)unused;
    FIELD(env, ENV_FLOATS + 8 * (word >> 7 & 31), uint64_t) |= BOX;
}

bool riscv64_mend(Translator *translator, QemuDecoder *decoder, const uint8_t *code) {
    uint32_t word = FIELD(code, 0, uint32_t);
    bool injects_sign = (word & 0xfe00407f) == 0x20000053 && (word >> 12 & 3) != 3;
    bool is_from_integer = (word & 0xfff0707f) == 0xf0000053; /* fmv.w.x */
    if (is_from_integer)
        emit_as_unicorn_does(translator, decoder, NO_REGISTER, NO_REGISTER, NO_REGISTER);
    else if (injects_sign)
        decoder->next_pc += 4;
    else
        return false;
    emit_operand(translator, 0);
    emit_call(translator, injects_sign ? inject_sign : box, 0, word);
    decoder->ending = decoder->next_pc % PAGE_BYTES < 4 ? BLOCK_IS_FULL : decoder->ending;
    return true;
}
