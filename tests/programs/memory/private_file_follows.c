// A private page shows later writes to its file, until it is stored to.
#include "check.h"

int main(void) {
    int fd = make_file("file", "first");
    char *page = map_file(fd, 1, PROT_RW, MAP_PRIVATE);
    SHOW_TEXT(page);
    CHECK(pwrite(fd, "second", 6, 0) == 6);
    SHOW_TEXT(page);
    page[0] = 'S';
    CHECK(pwrite(fd, "third!", 6, 0) == 6);
    SHOW_TEXT(page);
}
