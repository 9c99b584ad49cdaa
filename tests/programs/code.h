// Machine code made at run time, for the programs that modify their own.
#ifndef CODE_H
#define CODE_H

#include <stdint.h>
#include <string.h>

#define CODE_SIZE 8

// Writes a function that returns `value`, which must be below 2048.
static inline void emit_return(void *code, uint32_t value) {
#if defined(__x86_64__)
    uint32_t words[] = {0xb8 | value << 8, 0xc300}; // mov $value, %eax; ret
#elif defined(__aarch64__)
    uint32_t words[] = {0x52800000 | value << 5, 0xd65f03c0}; // mov w0, value; ret
#elif defined(__riscv)
    uint32_t words[] = {0x00000513 | value << 20, 0x00008067}; // li a0, value; ret
#endif
    memcpy(code, words, CODE_SIZE);
}

static inline int run_code(void *code) {
    __builtin___clear_cache(code, (char *)code + CODE_SIZE);
    return ((int (*)(void))code)();
}

#endif
