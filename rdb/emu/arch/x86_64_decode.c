/* Just enough x86-64 decoding to pick out calls, returns and the instructions that trap. */
#include <string.h>

#include "emu/arch/x86_64.h"

enum { MOST_PREFIXES = 12 };

typedef struct {
    uint8_t first, last;
} Opcodes;

static bool among(uint8_t opcode, const Opcodes *list) {
    for (; list->last; list++)
        if (opcode >= list->first && opcode <= list->last)
            return true;
    return false;
}

static const Opcodes PREFIXES[] = {{0x40, 0x4f}, {0x64, 0x67}, {0xf2, 0xf3},
                                   {0xf0, 0xf0}, {0x2e, 0x2e}, {0x3e, 0x3e},
                                   {0x26, 0x26}, {0x36, 0x36}, {0, 0}};

static const Opcodes GONE_IN_64_BIT_MODE[] = {
    {0x06, 0x07}, {0x0e, 0x0e}, {0x16, 0x17}, {0x1e, 0x1f}, {0x27, 0x27},
    {0x2f, 0x2f}, {0x37, 0x37}, {0x3f, 0x3f}, {0x60, 0x61}, {0x82, 0x82},
    {0x9a, 0x9a}, {0xce, 0xce}, {0xd4, 0xd6}, {0xea, 0xea}, {0, 0}};

/* After D9: those that Unicorn computes in double precision with the host's libm. */
static const Opcodes X87_INEXACT[] = {
    {0xf0, 0xf5}, {0xf8, 0xf9}, {0xfb, 0xfb}, {0xfd, 0xff}, {0, 0}};

/* Those with a 16-byte operand that must be aligned: after 0F, after 66 0F, after 66 0F 38. */
static const Opcodes PACKED_FLOAT[] = {{0x14, 0x15}, {0x28, 0x29}, {0x2b, 0x2b}, {0x51, 0x59},
                                       {0x5b, 0x5f}, {0xc2, 0xc2}, {0xc6, 0xc6}, {0, 0}};
static const Opcodes PACKED_INTEGER[] = {{0x5a, 0x5a}, {0x60, 0x6d}, {0x6f, 0x70}, {0x74, 0x76},
                                         {0x7c, 0x7d}, {0x7f, 0x7f}, {0xd0, 0xd5}, {0xd8, 0xf6},
                                         {0xf8, 0xfe}, {0, 0}};
static const Opcodes PACKED_SSE4[] = {{0x00, 0x1e}, {0x28, 0x2b}, {0x37, 0x41}, {0, 0}};

static bool needs_alignment(const uint8_t *prefixes, const uint8_t *opcode) {
    size_t count = (size_t)(opcode - prefixes);
    if (memchr(prefixes, 0xf2, count) || memchr(prefixes, 0xf3, count))
        return false;
    if (among(opcode[1], PACKED_FLOAT))
        return true;
    return memchr(prefixes, 0x66, count) &&
           (opcode[1] == 0x38 ? among(opcode[2], PACKED_SSE4) : among(opcode[1], PACKED_INTEGER));
}

static Decoded trapped(Decoded decoded, Trap trap, unsigned opcode_bytes) {
    decoded.trap = trap;
    decoded.length = (uint8_t)(decoded.opcode + opcode_bytes);
    return decoded;
}

static Decoded decode_two_bytes(Decoded decoded, const uint8_t *code) {
    const uint8_t *opcode = code + decoded.opcode;
    switch (opcode[1]) {
    case 0x05:
        return trapped(decoded, TRAP_SYSCALL, 2);
    case 0x31: /* rdtsc */
    case 0xa2: /* cpuid */
        return trapped(decoded, TRAP_HOST_RESULT, 2);
    case 0x01: /* rdtscp */
        return opcode[2] == 0xf9 ? trapped(decoded, TRAP_HOST_RESULT, 3) : decoded;
    case 0xc7: /* rdrand, rdseed, rdpid: not advertised, and not repeatable */
        return opcode[2] >= 0xf0 ? trapped(decoded, TRAP_UNSUPPORTED, 3) : decoded;
    case 0x34: /* sysenter */
        return trapped(decoded, TRAP_UNSUPPORTED, 2);
    case 0x0b: /* ud2, ud1, ud0 */
    case 0xb9:
    case 0xff:
        return trapped(decoded, TRAP_ILLEGAL, 2);
    default:
        decoded.aligned_16 = needs_alignment(code, opcode);
        return decoded;
    }
}

Decoded x86_64_decode(const uint8_t *code) {
    Decoded decoded = {.trap = TRAP_NONE};
    while (decoded.opcode < MOST_PREFIXES && among(code[decoded.opcode], PREFIXES))
        decoded.opcode++;
    const uint8_t *opcode = code + decoded.opcode;
    unsigned extension = opcode[1] >> 3 & 7;
    switch (opcode[0]) {
    case 0x0f:
        return decode_two_bytes(decoded, code);
    case 0x62: /* EVEX and VEX: Unicorn would run some of them as SSE, with wrong results */
    case 0xc4:
    case 0xc5:
        return trapped(decoded, TRAP_UNSUPPORTED, 1);
    case 0xcc:
    case 0xf1:
        return trapped(decoded, TRAP_BREAKPOINT, 1);
    case 0xcd:
        if (opcode[1] == 3)
            return trapped(decoded, TRAP_BREAKPOINT, 2);
        return opcode[1] == 0x80 ? trapped(decoded, TRAP_UNSUPPORTED, 2) : decoded;
    case 0xd9:
        return among(opcode[1], X87_INEXACT) ? trapped(decoded, TRAP_HOST_RESULT, 2) : decoded;
    case 0xe8:
        decoded.flow = FLOW_CALL;
        return decoded;
    case 0xc2:
    case 0xc3:
        decoded.flow = FLOW_RETURN;
        return decoded;
    case 0xfe:
        return extension > 1 ? trapped(decoded, TRAP_ILLEGAL, 2) : decoded;
    case 0xff:
        decoded.flow = extension == 2 ? FLOW_CALL : extension == 4 ? FLOW_INDIRECT : FLOW_PLAIN;
        return extension == 7 ? trapped(decoded, TRAP_ILLEGAL, 2) : decoded;
    default:
        return among(opcode[0], GONE_IN_64_BIT_MODE) ? trapped(decoded, TRAP_ILLEGAL, 1) : decoded;
    }
}
