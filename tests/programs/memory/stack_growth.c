// The main stack grows by megabytes, for stores and for the kernel's writes.
#include "check.h"

static __attribute__((noinline)) void read_deep(int fd) {
    char buffer[3 << 20];
    SHOW(read(fd, buffer, 5));
    printf("%.5s\n", buffer);
}

static long descend(int depth) {
    volatile char frame[PAGE];
    frame[0] = depth % 100;
    return depth ? descend(depth - 1) + frame[0] : 0;
}

int main(void) {
    SHOW(descend(400));
    read_deep(make_file("file", "hello"));
}
