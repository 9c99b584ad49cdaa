// flock and OFD locks belong to an open file, and go with its last descriptor.
#include "check.h"

#include <sys/file.h>

int main(void) {
    struct flock lock = {.l_type = F_WRLCK, .l_len = 4}, found = {.l_type = F_RDLCK};
    int first = make_file("file", ""), copy = dup(first), second = open("file", O_RDWR);
    SHOW(flock(first, LOCK_SH));
    SHOW(fcntl(first, F_OFD_SETLK, &lock));
    close(first);
    SHOW(flock(second, LOCK_EX | LOCK_NB));
    SHOW(fcntl(second, F_OFD_SETLK, &lock));
    SHOW(fcntl(second, F_OFD_GETLK, &found));
    printf("type %d, length %ld, pid %d\n", found.l_type, found.l_len, found.l_pid);
    close(copy);
    SHOW(flock(second, LOCK_EX | LOCK_NB));
    SHOW(fcntl(second, F_OFD_SETLK, &lock));
}
