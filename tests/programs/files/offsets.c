// Offsets are 64 bits wide, holes read as zeros, and pread and pwrite leave them alone.
#include "check.h"

int main(void) {
    char bytes[4] = "???";
    int fd = make_file("file", "abcdef");
    SHOW(lseek(fd, -2, SEEK_END));
    SHOW(lseek(fd, -9, SEEK_CUR));
    SHOW(pwrite(fd, "Z", 1, 5L << 30));
    SHOW(pread(fd, bytes, 3, (5L << 30) - 1));
    printf("%d %d %d\n", bytes[0], bytes[1], bytes[2]);
    SHOW(pread(fd, bytes, 1, -1));
    SHOW(lseek(fd, 0, SEEK_CUR));
    SHOW(lseek(fd, 0, SEEK_END));
    SHOW(lseek(fd, 6L << 30, SEEK_DATA));
    SHOW(truncate("file", 3));
    SHOW_TEXT(contents("file"));
    SHOW(fallocate(fd, 0, 0, 10000));
    SHOW(lseek(fd, 0, SEEK_END));
    SHOW_ERROR(posix_fadvise(fd, 0, 0, POSIX_FADV_SEQUENTIAL));
    SHOW(sync_file_range(fd, 0, 0, 0));
    SHOW(fdatasync(fd));
    SHOW(fsync(99));
}
