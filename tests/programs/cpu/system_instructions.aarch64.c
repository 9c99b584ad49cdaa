// Hints do nothing, privileged and unallocated instructions are illegal, and a misaligned pc faults.
#include "check.h"

static sigjmp_buf escape;

static HANDLER(describe) {
    printf("%s\n", signal_name(sig));
    siglongjmp(escape, 1);
}

#define TRY(text)                                                                                  \
    if (printf("%s: ", text), sigsetjmp(escape, 1) == 0) {                                         \
        __asm__ volatile("mov x9, sp;" text ::: "x9", "x10", "x30", "memory");                     \
        puts("runs");                                                                              \
    }

int main(void) {
    handle(SIGILL, describe, 0);
    handle(SIGBUS, describe, 0);
    TRY("yield")
    TRY("sevl; wfe")
    TRY("sev")
    TRY("hint 25; hint 29") // paciasp, autiasp
    TRY("hint 34; hint 7")  // bti c, xpaclri
    TRY("dmb ish; dsb sy; isb; clrex")
    TRY("dc cvau, x9; ic ivau, x9; dc civac, x9")
    TRY("mrs x9, ctr_el0; mrs x9, dczid_el0; mrs x9, tpidrro_el0")
    TRY("mrs x9, cntvct_el0; mrs x9, cntfrq_el0")
    TRY("mrs x9, midr_el1; mrs x9, id_aa64isar0_el1; mrs x9, id_aa64pfr0_el1; mrs x9, mpidr_el1")
    TRY("mrs x9, sctlr_el1")
    TRY("msr vbar_el1, x9")
    TRY("tlbi vmalle1")
    TRY("hvc 0")
    TRY("smc 0")
    TRY("hlt 0")
    TRY("eret")
    TRY(".word 0x02000000")
    TRY(".word 0xffffffff")
    TRY("adr x9, 1f + 2; br x9; 1: nop; nop")
    TRY("add x9, x9, 4; ldxr x10, [x9]")
}
