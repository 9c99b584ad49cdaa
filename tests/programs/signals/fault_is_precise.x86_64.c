// A store or a fetch that faults on its second page has changed nothing.
#include "check.h"

static unsigned char *pages;

static HANDLER(mend) {
    SHOW((unsigned char *)info->si_addr - pages);
    SHOW(pages[PAGE - 2]);
    CHECK(mprotect(pages + PAGE, PAGE, PROT_RW | PROT_EXEC) == 0);
}

int main(void) {
    pages = map_pages(2, PROT_RW | PROT_EXEC, MAP_PRIVATE);
    handle(SIGSEGV, mend, 0);
    CHECK(mprotect(pages + PAGE, PAGE, PROT_READ) == 0);
    __asm__ volatile("addq $-1, (%0)" ::"r"(pages + PAGE - 4) : "memory");
    SHOW(pages[PAGE - 2]);

    CHECK(mprotect(pages + PAGE, PAGE, PROT_READ) == 0);
    __asm__ volatile("pxor %%xmm0, %%xmm0; movups %%xmm0, (%0)" ::"r"(pages + PAGE - 8)
                     : "xmm0", "memory");
    SHOW(pages[PAGE - 2]);

    int (*function)(void) = memcpy(pages + PAGE - 2, "\xb8\x2a\0\0\0\xc3", 6); // return 42
    CHECK(mprotect(pages + PAGE, PAGE, PROT_READ) == 0);
    SHOW(function());
}
