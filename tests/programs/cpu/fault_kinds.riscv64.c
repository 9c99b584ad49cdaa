// An illegal instruction and a breakpoint report their own address.
#include "check.h"

static HANDLER(skip) {
    unsigned long *registers = ((ucontext_t *)context)->uc_mcontext.__gregs;
    printf("%s, at pc %d, instruction %04x\n", signal_name(sig),
           info->si_addr == (void *)registers[REG_PC], *(uint16_t *)registers[REG_PC]);
    registers[REG_PC] += 2;
    registers[REG_A0] += 20;
}

int main(void) {
    handle(SIGILL, skip, 0);
    handle(SIGTRAP, skip, 0);
    long result;
    __asm__ volatile("li a0, 2; c.unimp; c.ebreak; mv %0, a0" : "=r"(result)::"a0", "memory");
    SHOW(result);
}
