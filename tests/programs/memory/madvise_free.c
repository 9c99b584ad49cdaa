// A store cancels MADV_FREE, hints change nothing, and MADV_REMOVE empties a page.
#include "check.h"

int main(void) {
    char *private = map_pages(1, PROT_RW, MAP_PRIVATE), *shared = map_pages(2, PROT_RW, MAP_SHARED);
    strcpy(private, "old");
    SHOW(madvise(private, PAGE, MADV_FREE));
    strcpy(private, "new");
    SHOW(madvise(private, PAGE, MADV_WILLNEED));
    SHOW(madvise(private, PAGE, MADV_SEQUENTIAL));
    SHOW(madvise(private, PAGE, MADV_DONTDUMP));
    SHOW_TEXT(private);
    SHOW(madvise(private, PAGE, MADV_REMOVE));
    memset(shared, 7, 2 * PAGE);
    SHOW(madvise(shared, PAGE, MADV_FREE));
    SHOW(madvise(shared, PAGE, MADV_REMOVE));
    printf("%d %d\n", shared[0], shared[PAGE]);
}
