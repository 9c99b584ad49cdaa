// MADV_DONTNEED zeroes private pages, reverts file pages, and spares shared ones.
#include "check.h"

static void discard(const char *kind, char *page) {
    strcpy(page, "changed");
    CHECK(madvise(page, PAGE, MADV_DONTNEED) == 0);
    printf("%s: \"%s\"\n", kind, page);
}

int main(void) {
    int fd = make_file("file", "original");
    discard("private", map_pages(1, PROT_RW, MAP_PRIVATE));
    discard("shared", map_pages(1, PROT_RW, MAP_SHARED));
    discard("private file", map_file(fd, 1, PROT_RW, MAP_PRIVATE));
    discard("shared file", map_file(fd, 1, PROT_RW, MAP_SHARED));

    char *pages = map_pages(3, PROT_RW, MAP_PRIVATE);
    memset(pages, 7, 3 * PAGE);
    CHECK(mprotect(pages, PAGE, PROT_READ) == 0 && munmap(pages + PAGE, PAGE) == 0);
    SHOW(madvise(pages, 3 * PAGE, MADV_DONTNEED));
    printf("%d %d\n", pages[0], pages[2 * PAGE]);
    SHOW(madvise(pages + 1, PAGE, MADV_DONTNEED));
    SHOW(madvise(pages, PAGE, 9999));
}
