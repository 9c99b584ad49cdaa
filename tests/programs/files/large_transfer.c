// One write and one read move megabytes, from and to unaligned addresses.
#include "check.h"

int main(void) {
    const long size = 3 << 20;
    char *from = map_pages(size / PAGE + 1, PROT_RW, MAP_PRIVATE);
    char *to = map_pages(size / PAGE + 1, PROT_RW, MAP_PRIVATE);
    int fd = make_file("file", ""), wrong = 0;
    for (long i = 0; i < size; i += 1000)
        from[i + 3] = i % 97 + 1;
    SHOW(write(fd, from + 3, size));
    SHOW(pread(fd, to + 11, size + 100, 0));
    for (long i = 0; i < size; i += 1000)
        wrong += to[i + 11] != i % 97 + 1;
    SHOW(wrong);
}
