// A shared mapping and its file's reads and writes see each other at once.
#include "check.h"

int main(void) {
    int fd = make_file("file", "abcdef");
    char *page = map_file(fd, 1, PROT_RW, MAP_SHARED);
    char *view = map_file(open("file", O_RDONLY), 1, PROT_READ, MAP_SHARED);
    SHOW_TEXT(view);
    put(fd, "AB");
    SHOW_TEXT(page);
    page[5] = 'F';
    SHOW_TEXT(view);
    SHOW_TEXT(contents("file"));
    SHOW(read(make_file("other", "xy"), page + 2, 2));
    SHOW_TEXT(view);
    SHOW(msync(page, PAGE, MS_SYNC));
    SHOW(msync(page, PAGE, MS_SYNC | MS_ASYNC));
    SHOW(msync(page + 1, PAGE, MS_ASYNC));
    CHECK(ftruncate(fd, 3) == 0);
    SHOW_TEXT(view);
    page[0] = '!';
    CHECK(munmap(page, PAGE) == 0);
    SHOW_TEXT(contents("file"));
}
