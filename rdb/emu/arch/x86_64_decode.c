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

Instruction x86_64_read_prefixes(const uint8_t *code) {
    Instruction instruction = {.start = code, .opcode = code};
    for (; instruction.opcode < code + MOST_PREFIXES; instruction.opcode++) {
        uint8_t byte = *instruction.opcode;
        if (byte == 0xf2 || byte == 0xf3)
            instruction.repeat = byte;
        else if (byte == 0x64 || byte == 0x65)
            instruction.segment = byte;
        else if (byte == 0xf0)
            instruction.locked = true;
        else if (byte == 0x66)
            instruction.operand_16 = true;
        else if (byte == 0x67)
            instruction.address_32 = true;
        else if (byte >> 4 != 4 && (byte & 0xe7) != 0x26) /* REX; the segments without a base */
            break;
        instruction.rex = byte >> 4 == 4 ? byte : 0;
    }
    return instruction;
}

static const Opcodes GONE_IN_64_BIT_MODE[] = {
    {0x06, 0x07}, {0x0e, 0x0e}, {0x16, 0x17}, {0x1e, 0x1f}, {0x27, 0x27},
    {0x2f, 0x2f}, {0x37, 0x37}, {0x3f, 0x3f}, {0x60, 0x61}, {0x82, 0x82},
    {0x9a, 0x9a}, {0xce, 0xce}, {0xd4, 0xd6}, {0xea, 0xea}, {0, 0}};

/* After 0F: opcodes that no processor has. */
static const Opcodes UNASSIGNED[] = {{0x04, 0x04}, {0x0a, 0x0c}, {0x24, 0x27}, {0x36, 0x36},
                                     {0x39, 0x39}, {0x3b, 0x3f}, {0x7a, 0x7b}, {0xaa, 0xaa},
                                     {0xb9, 0xb9}, {0xff, 0xff}, {0, 0}};

/* After 0F: those that show the system's tables or counters, sysenter, 3DNow! and SSE4a. */
static const Opcodes BEYOND_UNICORN[] = {
    {0x02, 0x03}, {0x0e, 0x0f}, {0x33, 0x34}, {0x78, 0x79}, {0, 0}};

/* For each x87 opcode, a bit for each ModRM byte from C0 on, and for each memory form. */
static const uint64_t X87_ON_REGISTERS[] = {
    0xffffffffffffffff, 0xffff7f33ff01ffff, 0x00000200ffffffff, 0x00ffff1fffffffff,
    0xffffffffffffffff, 0x0000ffffffffffff, 0xffffffff02ffffff, 0x00ffff01ffffffff};
static const uint8_t X87_ON_MEMORY[] = {0xff, 0xfd, 0xff, 0xaf, 0xff, 0xdf, 0xff, 0xff};

/* After D9: those whose results, or whose number of steps, differ between processors. */
static const Opcodes X87_INEXACT[] = {
    {0xf0, 0xf5}, {0xf8, 0xf9}, {0xfb, 0xfb}, {0xfd, 0xff}, {0, 0}};

/* Those with a 16-byte operand that must be aligned: after 0F, after 66 0F, 66 0F 38, 66 0F 3A. */
static const Opcodes PACKED_FLOAT[] = {{0x14, 0x15}, {0x28, 0x29}, {0x2b, 0x2b}, {0x51, 0x59},
                                       {0x5b, 0x5f}, {0xc2, 0xc2}, {0xc6, 0xc6}, {0, 0}};
static const Opcodes PACKED_INTEGER[] = {{0x2c, 0x2d}, {0x5a, 0x5a}, {0x60, 0x6d}, {0x6f, 0x70},
                                         {0x74, 0x76}, {0x7c, 0x7d}, {0x7f, 0x7f}, {0xd0, 0xd5},
                                         {0xd8, 0xf6}, {0xf8, 0xfe}, {0, 0}};
static const Opcodes PACKED_SSE4[] = {
    {0x00, 0x1e}, {0x28, 0x2b}, {0x37, 0x41}, {0xdb, 0xdf}, {0, 0}};
static const Opcodes PACKED_WITH_IMMEDIATE[] = {
    {0x08, 0x09}, {0x0c, 0x0f}, {0x40, 0x44}, {0xdf, 0xdf}, {0, 0}};

static bool needs_alignment(const Instruction *instruction) {
    const uint8_t *opcode = instruction->opcode;
    if (instruction->repeat == 0xf2)
        return opcode[1] == 0x70 || opcode[1] == 0x7c || opcode[1] == 0x7d || opcode[1] == 0xd0 ||
               opcode[1] == 0xe6;
    if (instruction->repeat == 0xf3)
        return opcode[1] == 0x12 || opcode[1] == 0x16 || opcode[1] == 0x5b || opcode[1] == 0x70;
    if (among(opcode[1], PACKED_FLOAT) || (opcode[1] == 0xae && (opcode[2] & 0x38) == 0x08))
        return true;
    return instruction->operand_16 && (opcode[1] == 0x38   ? among(opcode[2], PACKED_SSE4)
                                       : opcode[1] == 0x3a ? among(opcode[2], PACKED_WITH_IMMEDIATE)
                                                           : among(opcode[1], PACKED_INTEGER));
}

static bool may_be_locked(const uint8_t *opcode) {
    bool is_long = opcode[0] == 0x0f;
    unsigned code = is_long ? 0x100u | opcode[1] : opcode[0], modrm = opcode[1 + is_long];
    unsigned extension = modrm >> 3 & 7;
    if (modrm >= 0xc0)
        return false;
    switch (code) {
    case 0x80 ... 0x83:
        return extension != 7;
    case 0xf6 ... 0xf7:
        return extension == 2 || extension == 3;
    case 0xfe ... 0xff:
        return extension < 2;
    case 0x1ba:
        return extension > 4;
    case 0x86 ... 0x87:
    case 0x1ab:
    case 0x1b0 ... 0x1b1:
    case 0x1b3:
    case 0x1bb:
    case 0x1c0 ... 0x1c1:
    case 0x1c7:
        return true;
    default:
        return code < 0x38 && (code & 7) < 2;
    }
}

static Decoded trapped(Decoded decoded, Trap trap, unsigned opcode_bytes) {
    decoded.trap = trap;
    decoded.length = (uint8_t)(decoded.opcode + opcode_bytes);
    return decoded;
}

static Decoded decode_x87(Decoded decoded, const Instruction *instruction) {
    const uint8_t *opcode = instruction->opcode;
    uint64_t is_valid = opcode[1] >= 0xc0
                            ? X87_ON_REGISTERS[opcode[0] & 7] >> (opcode[1] & 63)
                            : (uint64_t)X87_ON_MEMORY[opcode[0] & 7] >> (opcode[1] >> 3 & 7);
    if (!(is_valid & 1))
        return trapped(decoded, TRAP_ILLEGAL, 2);
    bool is_on_state = (opcode[0] & 3) == 1 && opcode[1] < 0xc0 && (opcode[1] & 0x28) == 0x20;
    if (is_on_state && instruction->operand_16) /* the 16-bit layout of fnsave and its kin */
        return trapped(decoded, TRAP_UNSUPPORTED, 2);
    bool is_inexact = opcode[0] == 0xd9 && among(opcode[1], X87_INEXACT);
    return is_inexact ? trapped(decoded, TRAP_HOST_RESULT, 2) : decoded;
}

static Decoded decode_two_bytes(Decoded decoded, const Instruction *instruction) {
    const uint8_t *opcode = instruction->opcode;
    unsigned extension = opcode[2] >> 3 & 7;
    if (among(opcode[1], UNASSIGNED))
        return trapped(decoded, TRAP_ILLEGAL, 2);
    bool is_xsave = opcode[1] == 0xae && opcode[2] < 0xc0 && extension >= 4 && extension < 7;
    if (among(opcode[1], BEYOND_UNICORN) || is_xsave)
        return trapped(decoded, TRAP_UNSUPPORTED, 2);
    switch (opcode[1]) {
    case 0x05:
        return trapped(decoded, TRAP_SYSCALL, 2);
    case 0x31: /* rdtsc */
    case 0xa2: /* cpuid */
        return trapped(decoded, TRAP_HOST_RESULT, 2);
    case 0xa1: /* these load segment registers */
    case 0xa9:
    case 0xb2:
    case 0xb4 ... 0xb5:
        return trapped(decoded, TRAP_UNSUPPORTED, 2);
    case 0x00: /* sldt, str, verr, verw; the rest are privileged */
        return extension == 2 || extension == 3 ? decoded : trapped(decoded, TRAP_UNSUPPORTED, 3);
    case 0x01: /* rdtscp and xgetbv; lgdt, lidt and invlpg are privileged */
        if (opcode[2] == 0xf9 || opcode[2] == 0xd0)
            return trapped(decoded, TRAP_HOST_RESULT, 3);
        return opcode[2] < 0xc0 && extension & 2 ? decoded : trapped(decoded, TRAP_UNSUPPORTED, 3);
    case 0xc7: /* rdrand, rdseed, rdpid: not advertised, and not repeatable */
        return opcode[2] >= 0xf0 ? trapped(decoded, TRAP_UNSUPPORTED, 3) : decoded;
    default:
        decoded.alignment = needs_alignment(instruction) ? 4 : 0;
        return decoded;
    }
}

Decoded x86_64_decode(const uint8_t *code) {
    Instruction instruction = x86_64_read_prefixes(code);
    const uint8_t *opcode = instruction.opcode;
    Decoded decoded = {.opcode = (uint8_t)(opcode - code)};
    unsigned extension = opcode[1] >> 3 & 7;
    if (instruction.locked && !may_be_locked(opcode))
        return trapped(decoded, TRAP_ILLEGAL, opcode[0] == 0x0f ? 2 : 1);
    switch (opcode[0]) {
    case 0x0f:
        return decode_two_bytes(decoded, &instruction);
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
    case 0xd8 ... 0xdf:
        return decode_x87(decoded, &instruction);
    case 0x8d: /* lea */
        return opcode[1] >= 0xc0 ? trapped(decoded, TRAP_ILLEGAL, 2) : decoded;
    case 0x8f: /* XOP, which Unicorn would run as pop */
        return extension ? trapped(decoded, TRAP_UNSUPPORTED, 2) : decoded;
    case 0xc6: /* mov; 7 is for transactions */
    case 0xc7:
        return !extension
                   ? decoded
                   : trapped(decoded, opcode[1] == 0xf8 ? TRAP_UNSUPPORTED : TRAP_ILLEGAL, 2);
    case 0x8e: /* these load segment registers, and there are no descriptor tables */
    case 0xca:
    case 0xcb:
    case 0xcf:
        return trapped(decoded, TRAP_UNSUPPORTED, 1);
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
        if (extension == 3 || extension == 5) /* far */
            return trapped(decoded, opcode[1] >= 0xc0 ? TRAP_ILLEGAL : TRAP_UNSUPPORTED, 2);
        return extension == 7 ? trapped(decoded, TRAP_ILLEGAL, 2) : decoded;
    default:
        return among(opcode[0], GONE_IN_64_BIT_MODE) ? trapped(decoded, TRAP_ILLEGAL, 1) : decoded;
    }
}
