// Seals stop a memfd from changing, and wait for its writable mappings to go.
#include "check.h"

int main(void) {
    char path[32], name[64] = "";
    int fd = memfd_create("sealed", MFD_ALLOW_SEALING);
    sprintf(path, "/proc/self/fd/%d", fd);
    CHECK(readlink(path, name, sizeof name - 1) > 0);
    SHOW_TEXT(name);
    put(fd, "text");
    SHOW(fcntl(fd, F_ADD_SEALS, F_SEAL_GROW | F_SEAL_SHRINK));
    SHOW(ftruncate(fd, 1));
    SHOW(write(fd, "more", 4));
    char *page = map_file(fd, 1, PROT_RW, MAP_SHARED);
    SHOW(fcntl(fd, F_ADD_SEALS, F_SEAL_WRITE));
    CHECK(munmap(page, PAGE) == 0);
    SHOW(fcntl(fd, F_ADD_SEALS, F_SEAL_WRITE));
    SHOW(fcntl(fd, F_GET_SEALS));
    SHOW_OK(mmap(NULL, PAGE, PROT_RW, MAP_SHARED, fd, 0));
    SHOW_TEXT((char *)map_file(fd, 1, PROT_RW, MAP_PRIVATE));
}
