// Varied code with no system calls and no static data. ENTRY names this build of it.
#include <fenv.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef __x86_64__
#include <nmmintrin.h>
#endif

#define SEPARATE static __attribute__((noinline)) uint64_t
enum { N = 64 };

static inline uint64_t next(uint64_t *state) {
    *state = *state * 6364136223846793005 + 1442695040888963407;
    return *state ^ *state >> 29;
}

static uint64_t digest(const void *data, size_t size) {
    uint64_t sum = 0, word;
    for (size_t at = 0; at + 8 <= size; at += 8) {
        memcpy(&word, (const char *)data + at, 8);
        sum = (sum << 7 | sum >> 57) + word;
    }
    return sum;
}

SEPARATE integers(uint64_t seed) {
    unsigned __int128 wide = seed;
    uint64_t sum = 0, shared = 0;
    for (int i = 0; i < N; i++) {
        uint64_t a = next(&seed), b = next(&seed) >> (a & 31) | 1, product;
        switch (a >> 8 & 7) {
        case 0: sum += a / b + (uint32_t)a % (uint32_t)b + (int16_t)a / (int8_t)b; break;
        case 1: sum ^= (int64_t)a % (int64_t)b + ((int32_t)a >> (b & 31)); break;
        case 2: sum += __builtin_popcountll(a) + __builtin_clzll(b) + __builtin_parityll(a); break;
        case 3: sum -= __builtin_bswap64(a) + __builtin_bswap16(b) + __builtin_ctzll(b << 3); break;
        case 4: wide = wide * a + (wide >> (b & 127)) - (wide << (a & 127)) / b; break;
        case 5: sum += __builtin_mul_overflow(a >> 30, b, &product) ? a : product; break;
        case 6: sum += __sync_fetch_and_add(&shared, a) + (sum >> (a & 63) & 1); break;
        default: sum += __sync_val_compare_and_swap(&shared, a & 1 ? shared : a, b);
        }
    }
    return sum ^ (uint64_t)(wide >> 40);
}

SEPARATE arrays(uint64_t seed) {
    uint8_t bytes[N];
    int16_t shorts[N];
    int32_t ints[N], least = 0;
    float floats[N];
    double doubles[N];
    for (int i = 0; i < N; i++)
        bytes[i] = shorts[i] = ints[i] = (int32_t)next(&seed);
    for (int i = 0; i < N; i++)
        shorts[i] = shorts[i] * bytes[i] >> 3;
    for (int i = 0; i < N; i++) {
        ints[i] = abs(shorts[N - 1 - i]) * (ints[i] >> 18);
        least = ints[i] < least ? ints[i] : least;
    }
    for (int i = 0; i < N; i++)
        floats[i] = ints[i] / (bytes[i] + 0.5f);
    for (int i = 0; i < N; i++)
        doubles[i] = floats[i] > 0 ? floats[i] * 1e-3 : floats[i] - 0.1;
    for (int i = 0; i < N; i++)
        bytes[i] = (bytes[i] + (uint8_t)(int)doubles[i] + 1) / 2;
    return least + digest(bytes, sizeof bytes) + digest(doubles, sizeof doubles);
}

SEPARATE reals(uint64_t seed) {
    double sum = 0;
    long double extended = 1;
    for (int i = 0; i < 12; i++) {
        double x = (double)(next(&seed) >> 11) / 0x1p50;
        volatile double tiny = x * 1e-310, infinite = 1 / (x - x), undefined = infinite * 0;
        sum += sin(x) + exp(-x) * log(x) + pow(x, 1.5) + floor(x * 9) + sqrtf(x) + tanhf(x);
        sum += fmod(x, 0.3) + lrint(x) + tiny * 1e300 + fmax(undefined, x) + (undefined < x);
        extended = extended * x / 3 + sqrtl(x) - (long)(extended * 7) % 5 + fabsl(-extended / 9);
        extended = extended > 40 ? logl(extended) : extended + (float)rintl(extended);
        fesetround(i % 4 == 1 ? FE_UPWARD : FE_TONEAREST);
    }
    sum += extended + fetestexcept(FE_ALL_EXCEPT);
    feclearexcept(FE_ALL_EXCEPT);
    return digest(&sum, sizeof sum);
}

static int compare(const void *left, const void *right) {
    return strcmp(left, right);
}

SEPARATE strings(uint64_t seed) {
    char words[24][16] = {{0}}, text[400] = "", *end;
    for (int i = 0; i < 24; i++)
        snprintf(words[i], sizeof *words, i % 2 ? "%x" : "%+d", (int)next(&seed));
    qsort(words, 24, sizeof *words, compare);
    for (int i = 0; i < 24; i++)
        strcat(text, words[i]);
    memmove(text + 3, text, 150);
    uint64_t sum = strstr(text, words[20]) - text + strcspn(text, "ef") + strlen(text);
    snprintf(text, sizeof text, "%.12g %Lf", (double)seed / 7e9, (long double)sum / 3);
    sum += strtod(text, &end) * 100;
    return sum + strtol(end, NULL, 10) + digest(text, sizeof text);
}

#ifdef __x86_64__
SEPARATE vectors(uint64_t seed) {
    __m128i a = _mm_set1_epi64x(seed);
    for (int i = 0; i < 24; i++) {
        __m128i b = _mm_insert_epi64(_mm_cvtsi64_si128(next(&seed)), seed, 1);
        __m128 x = _mm_cvtepi32_ps(_mm_srai_epi32(b, 20));
        a = _mm_add_epi8(_mm_shuffle_epi8(a, b), _mm_alignr_epi8(a, b, 5));
        a = _mm_xor_si128(_mm_maddubs_epi16(a, b), _mm_packus_epi32(_mm_mullo_epi32(a, b), b));
        a = _mm_blendv_epi8(_mm_mpsadbw_epu8(a, b, 3), _mm_hadd_epi16(a, a), b);
        a = _mm_sub_epi32(a, _mm_cmpistrm(a, b, _SIDD_CMP_RANGES | _SIDD_UNIT_MASK));
        x = _mm_round_ps(_mm_hadd_ps(_mm_dp_ps(x, x, 0x75), _mm_sqrt_ps(x)), _MM_FROUND_CEIL);
        a = _mm_add_epi64(_mm_add_epi32(a, _mm_minpos_epu16(b)), _mm_cvttps_epi32(x));
        seed += _mm_crc32_u64(_mm_cmpestri(a, i, b, 12, 0), _mm_movemask_epi8(a));
    }
    return seed + _mm_extract_epi32(a, 2);
}
#else
#define vectors integers
#endif

uint64_t ENTRY(uint64_t seed) {
    for (int round = 0; round < 2; round++)
        seed += vectors(strings(reals(arrays(integers(seed)))));
    return seed;
}
