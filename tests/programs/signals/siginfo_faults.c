// A fault's siginfo has the exact address, and tells unmapped from forbidden.
#include "check.h"

static sigjmp_buf escape;
static char *pages;

static HANDLER(describe) {
    printf("%s, code %d, offset %ld\n", signal_name(sig), info->si_code,
           (char *)info->si_addr - pages);
    siglongjmp(escape, 1);
}

int main(void) {
    pages = map_pages(3, PROT_NONE, MAP_PRIVATE);
    CHECK(mprotect(pages + PAGE, PAGE, PROT_READ) == 0 && munmap(pages + 2 * PAGE, PAGE) == 0);
    handle(SIGSEGV, describe, 0);
    if (!sigsetjmp(escape, 1))
        SHOW(*(volatile char *)(pages + 13));
    if (!sigsetjmp(escape, 1))
        *(volatile int *)(pages + PAGE + 20) = 1;
    if (!sigsetjmp(escape, 1))
        atomic_fetch_add((atomic_int *)(pages + PAGE + 40), 1);
    if (!sigsetjmp(escape, 1))
        SHOW(*(volatile char *)(pages + 2 * PAGE + 77));
    if (!sigsetjmp(escape, 1))
        ((void (*)(void))(pages + 2 * PAGE + 64))();
}
