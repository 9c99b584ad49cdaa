// A handler reads an argument register, and resumes in another function.
#include "check.h"

static long replacement(long argument) { return argument + 1000; }

static HANDLER(redirect) {
    mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
#if defined(__x86_64__)
    __auto_type pc = &machine->gregs[REG_RIP];
    __auto_type argument = &machine->gregs[REG_RDI];
#elif defined(__aarch64__)
    __auto_type pc = &machine->pc;
    __auto_type argument = &machine->regs[0];
#elif defined(__riscv)
    __auto_type pc = &machine->__gregs[REG_PC];
    __auto_type argument = &machine->__gregs[REG_A0];
#endif
    SHOW(*pc);
    SHOW(*argument);
    *pc = (long)replacement;
    *argument *= 2;
}

int main(void) {
    long (*volatile missing)(long) = (long (*)(long))64;
    handle(SIGSEGV, redirect, 0);
    SHOW(missing(21));
    SHOW(missing(100));
}
