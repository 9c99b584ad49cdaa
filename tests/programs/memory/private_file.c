// A private file mapping starts at its offset, outlives the file, and keeps stores.
#include "check.h"

int main(void) {
    int fd = make_file("file", "first");
    CHECK(pwrite(fd, "second", 6, PAGE) == 6);
    char *page = mmap(NULL, 3, PROT_RW, MAP_PRIVATE, fd, PAGE);
    char *other = map_file(fd, 2, PROT_READ, MAP_PRIVATE);
    CHECK(page != MAP_FAILED);
    SHOW_TEXT(page);
    SHOW(page[PAGE - 1]);
    page[0] = 'S';
    CHECK(unlink("file") == 0 && close(fd) == 0);
    SHOW_TEXT(page);
    SHOW_TEXT(other + PAGE);
}
