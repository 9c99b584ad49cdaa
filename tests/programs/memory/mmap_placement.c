// A hint is taken if free; MAP_FIXED replaces, and MAP_FIXED_NOREPLACE refuses to.
#include "check.h"

static char *map_at(char *address, long pages, int flags) {
    return mmap(address, pages * PAGE, PROT_RW, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);
}

int main(void) {
    char *pages = map_pages(4, PROT_RW, MAP_PRIVATE);
    memset(pages, 7, 4 * PAGE);
    SHOW(map_at(pages, 1, 0) != pages);
    SHOW(map_at(pages + PAGE, 1, MAP_FIXED) == pages + PAGE);
    printf("%d %d %d\n", pages[PAGE - 1], pages[PAGE], pages[2 * PAGE]);
    CHECK(munmap(pages + PAGE, 2 * PAGE) == 0);
    SHOW_OK(map_at(pages + PAGE, 3, MAP_FIXED_NOREPLACE));
    SHOW(map_at(pages + PAGE, 1, MAP_FIXED_NOREPLACE) == pages + PAGE);
    SHOW(map_at(pages + 2 * PAGE, 1, 0) == pages + 2 * PAGE);
    printf("%d %d\n", pages[2 * PAGE], pages[3 * PAGE]);
    char *far = (char *)0x2345670000;
    SHOW(map_at(far, 1, 0) == far);
    SHOW_TEXT(probe(far));
}
