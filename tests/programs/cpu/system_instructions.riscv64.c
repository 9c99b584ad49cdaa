// Fences and counters run, and privileged instructions are illegal.
#include "check.h"

static sigjmp_buf escape;

static HANDLER(describe) {
    printf("%s\n", signal_name(sig));
    siglongjmp(escape, 1);
}

#define TRY(text)                                                                                  \
    if (printf("%s: ", text), sigsetjmp(escape, 1) == 0) {                                         \
        __asm__ volatile(text ::: "t0", "memory");                                                 \
        puts("runs");                                                                              \
    }

int main(void) {
    handle(SIGILL, describe, 0);
    TRY("fence; fence.i; fence.tso")
    TRY(".word 0x0100000f") // pause
    TRY("rdtime t0; rdcycle t0; rdinstret t0; csrrci t0, time, 0")
    TRY("csrw time, t0")
    TRY("csrr t0, sstatus")
    TRY("csrr t0, mhartid")
    TRY("sret")
    TRY("mret")
    TRY("wfi")
    TRY("sfence.vma")
    TRY(".word 0xffffffff")
    TRY(".word 0x00005053") // fadd.s with a reserved rounding mode
}
