// Status flags are shared between duplicates; descriptor flags are not.
#include "check.h"

int main(void) {
    int fd = make_file("file", ""), copy = fcntl(fd, F_DUPFD_CLOEXEC, 30);
    SHOW(copy);
    SHOW(fcntl(fd, F_DUPFD, 30));
    SHOW(fcntl(fd, F_GETFD));
    SHOW(fcntl(copy, F_GETFD));
    SHOW(ioctl(copy, FIONCLEX));
    SHOW(fcntl(copy, F_GETFD));
    SHOW(fcntl(fd, F_SETFL, O_APPEND | O_NONBLOCK | O_WRONLY));
    SHOW(fcntl(copy, F_GETFL) & (O_APPEND | O_NONBLOCK | O_ACCMODE));
    SHOW(ioctl(copy, FIONBIO, &(int){0}));
    SHOW(fcntl(fd, F_GETFL) & O_NONBLOCK);
    struct f_owner_ex owner = {F_OWNER_TID, gettid()}, found = {-1, 0};
    SHOW(fcntl(fd, F_SETOWN_EX, &owner));
    SHOW(fcntl(fd, F_GETOWN_EX, &found));
    SHOW(found.type == owner.type && found.pid == owner.pid);
    SHOW(fcntl(fd, F_GETLEASE) == F_UNLCK);
    SHOW(fcntl(fd, F_DUPFD, -1));
    SHOW(fcntl(fd, 9999));
    SHOW(fcntl(99, F_GETFD));
}
