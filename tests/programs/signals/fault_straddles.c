// An access across two pages faults on the second, and resumes when mended.
#include "check.h"

struct __attribute__((packed)) unaligned {
    uint64_t value;
};

static char *pages;

static HANDLER(mend) {
    printf("fault in page %ld\n", ((char *)info->si_addr - pages) / PAGE);
    CHECK(mprotect(pages + PAGE, PAGE, PROT_RW) == 0);
}

int main(void) {
    pages = map_pages(2, PROT_RW, MAP_PRIVATE);
    volatile struct unaligned *word = (void *)(pages + PAGE - 3);
    handle(SIGSEGV, mend, 0);
    CHECK(mprotect(pages + PAGE, PAGE, PROT_READ) == 0);
    word->value = 0x1122334455667788;
    CHECK(mprotect(pages + PAGE, PAGE, PROT_NONE) == 0);
    printf("%lx\n", word->value);
    CHECK(mprotect(pages + PAGE, PAGE, PROT_READ) == 0);
    word->value += 0x0101010101010101;
    printf("%lx\n", word->value);
}
