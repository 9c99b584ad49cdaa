// What was just written to shared memory stays when the mapping is protected or grown at once.
#include "check.h"

int main(void) {
    int fd = make_file("file", "");
    CHECK(ftruncate(fd, 3 * PAGE) == 0);
    char *page = map_file(fd, 1, PROT_RW, MAP_SHARED);
    strcpy(page, "first");
    CHECK(mprotect(page, PAGE, PROT_READ) == 0);
    SHOW_TEXT(contents("file"));

    CHECK(mprotect(page, PAGE, PROT_RW) == 0);
    strcpy(page, "second");
    page = mremap(page, PAGE, 3 * PAGE, MREMAP_MAYMOVE);
    SHOW_TEXT(contents("file"));
    SHOW_TEXT(page);
}
