// Unknown system calls and ioctls fail, and the upper half of an int is ignored.
#include "check.h"

int main(void) {
    int fd = make_file("file", "");
    SHOW(syscall(9999));
    SHOW(syscall(9999));
    SHOW(syscall(-1));
    SHOW(ioctl(fd, _IO(0xee, 0xee)));
    SHOW(ioctl(99, _IO(0xee, 0xee)));
    SHOW(syscall(SYS_write, 7L << 32 | fd, "text", 4));
    SHOW(syscall(SYS_faccessat, (long)(unsigned)AT_FDCWD, "file", F_OK));
}
