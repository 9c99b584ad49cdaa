// mremap grows in place if there is room, moves if allowed, and shrinks.
#include "check.h"

int main(void) {
    char *pages = map_pages(4, PROT_RW, MAP_PRIVATE);
    memset(pages, 7, 4 * PAGE);
    CHECK(mprotect(pages + 3 * PAGE, PAGE, PROT_NONE) == 0);
    SHOW(mremap(pages, 3 * PAGE, PAGE, 0) == pages);
    SHOW_TEXT(probe(pages + PAGE));
    SHOW_OK(mremap(pages + PAGE, PAGE, 2 * PAGE, MREMAP_MAYMOVE));
    SHOW(mremap(pages, PAGE, 3 * PAGE, 0) == pages);
    printf("%d %d\n", pages[0], pages[PAGE]);
    SHOW_OK(mremap(pages, 3 * PAGE, 4 * PAGE, 0));
    SHOW_OK(mremap(pages, 4 * PAGE, 8 * PAGE, MREMAP_MAYMOVE));
    SHOW_OK(mremap(pages, PAGE, 0, 0));
    SHOW_OK(mremap(pages + 1, PAGE, PAGE, 0));
    char *moved = mremap(pages, 3 * PAGE, 300 * PAGE, MREMAP_MAYMOVE);
    CHECK(moved != MAP_FAILED);
    printf("%d %d\n", moved[0], moved[299 * PAGE]);
    SHOW_TEXT(probe(pages));
}
