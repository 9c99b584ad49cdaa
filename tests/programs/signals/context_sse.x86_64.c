// A handler starts with a clean FPU, and may edit the saved SSE and x87 state.
#include "check.h"

static HANDLER(edit) {
    mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
    SHOW(__builtin_ia32_stmxcsr());
    SHOW(machine->fpregs->mxcsr);
    SHOW(machine->fpregs->_xmm[9].element[0]);
    SHOW(machine->fpregs->_st[0].exponent);
    SHOW((uintptr_t)context % 16);
    machine->fpregs->_xmm[9].element[0] = 99;
    machine->fpregs->_st[0].exponent += 3;
    machine->fpregs->mxcsr = 0x3f80;
    machine->gregs[REG_EFL] |= 1;
    machine->gregs[REG_RIP] += 2;
}

int main(void) {
    int lane = 5, x87;
    char carry;
    handle(SIGILL, edit, 0);
    __builtin_ia32_ldmxcsr(0x5f80);
    __asm__ volatile("movd %0, %%xmm9; fld1; clc; ud2; setc %2; fistpl %1; movd %%xmm9, %0"
                     : "+r"(lane), "=m"(x87), "=r"(carry)::"xmm9", "memory");
    SHOW(lane);
    SHOW(x87);
    SHOW(carry);
    SHOW(__builtin_ia32_stmxcsr());
}
