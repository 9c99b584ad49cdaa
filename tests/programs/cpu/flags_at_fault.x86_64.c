// Flags computed just before a fault are in the context, and survive it.
#include "check.h"

enum { CARRY = 1, ZERO = 0x40, DIRECTION = 0x400, ARITHMETIC = 0x8d5 };

static char *page;

static HANDLER(mend) {
    greg_t saved = ((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL];
    SHOW(saved & (ARITHMETIC | DIRECTION));
    SHOW(__builtin_ia32_readeflags_u64() & DIRECTION);
    CHECK(mprotect(page, PAGE, PROT_RW) == 0);
}

int main(void) {
    page = map_pages(1, PROT_READ, MAP_PRIVATE);
    handle(SIGSEGV, mend, 0);
    long flags;
    __asm__ volatile("std; mov $-1, %%eax; add $1, %%eax; adcl $5, (%1); pushf; pop %0; cld"
                     : "=r"(flags)
                     : "r"(page)
                     : "rax", "memory");
    SHOW(*page);
    SHOW(flags & (CARRY | ZERO | DIRECTION));
}
