// An undefined instruction and a breakpoint report their own address.
#include "check.h"

static HANDLER(skip) {
    mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
    printf("%s, at pc %d, instruction %08x\n", signal_name(sig),
           info->si_addr == (void *)machine->pc, *(uint32_t *)machine->pc);
    machine->pc += 4;
    machine->regs[9] += 20;
}

int main(void) {
    handle(SIGILL, skip, 0);
    handle(SIGTRAP, skip, 0);
    long result;
    __asm__ volatile("mov x9, 2; udf 0; brk 1; mov %0, x9" : "=r"(result)::"x9", "memory");
    SHOW(result);
}
