// munmap and mprotect split a mapping, round lengths up, and treat holes unalike.
#include "check.h"

static void show_pages(char *pages) {
    for (int i = 0; i < 5; i++)
        printf("%s%c", probe(pages + i * PAGE), i < 4 ? ' ' : '\n');
}

int main(void) {
    char *pages = map_pages(5, PROT_RW, MAP_PRIVATE);
    memset(pages, 7, 5 * PAGE);
    SHOW(mprotect(pages + PAGE, PAGE + 1, PROT_READ));
    SHOW(mprotect(pages + 4 * PAGE, 1, PROT_NONE));
    show_pages(pages);
    SHOW(munmap(pages + 2 * PAGE, 1));
    show_pages(pages);
    SHOW(mprotect(pages + 2 * PAGE, 2 * PAGE, PROT_NONE));
    SHOW(mprotect(pages + 3 * PAGE, 2 * PAGE, PROT_RW));
    SHOW(pages[4 * PAGE]);
    SHOW(munmap(pages + PAGE, 3 * PAGE));
    show_pages(pages);
}
