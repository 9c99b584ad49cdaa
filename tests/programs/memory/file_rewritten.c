// A file mapped again after it was rewritten shows its new contents.
#include "check.h"

int main(void) {
    int fd = make_file("file", "");
    // Neither the size nor the modification time gives the change away.
    const struct timespec times[] = {{1000, 0}, {1000, 0}};
    for (int version = 0; version < 3; version++) {
        CHECK(lseek(fd, 0, SEEK_SET) == 0 && dprintf(fd, "version %d", version) > 0);
        CHECK(futimens(fd, times) == 0);
        char *page = map_file(fd, 1, PROT_READ, MAP_PRIVATE);
        SHOW_TEXT(page);
        CHECK(munmap(page, PAGE) == 0);
    }
}
