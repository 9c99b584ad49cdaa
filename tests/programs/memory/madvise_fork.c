// A child lacks MADV_DONTFORK pages, and finds MADV_WIPEONFORK pages empty.
#include "check.h"

static char *pages;

static void look(void) {
    SHOW_TEXT(probe(pages));
    printf("%d %d\n", pages[PAGE], pages[2 * PAGE]);
}

int main(void) {
    pages = map_pages(3, PROT_RW, MAP_PRIVATE);
    memset(pages, 7, 3 * PAGE);
    SHOW(madvise(pages, PAGE, MADV_DONTFORK));
    SHOW(madvise(pages + PAGE, PAGE, MADV_WIPEONFORK));
    IN_CHILD(look);
    SHOW(madvise(pages, PAGE, MADV_DOFORK));
    SHOW(madvise(pages + PAGE, PAGE, MADV_KEEPONFORK));
    IN_CHILD(look);
    SHOW(madvise(map_pages(1, PROT_RW, MAP_SHARED), PAGE, MADV_WIPEONFORK));
}
