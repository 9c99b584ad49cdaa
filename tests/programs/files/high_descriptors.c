// Every number below the limit is free at first and can be used, up to the last.
#include "check.h"

int main(void) {
    struct rlimit limit;
    CHECK(getrlimit(RLIMIT_NOFILE, &limit) == 0);
    int last = limit.rlim_cur - 1, open_ones = 0, refused = 0;
    for (int fd = 3; fd <= last; fd++) {
        // Limits go up to a billion, so look at both ends only.
        if (fd == 1100 && last > 1400)
            fd = last - 300;
        open_ones += fcntl(fd, F_GETFD) != -1;
        if (fd < 1 << 20)
            refused += dup2(0, fd) != fd || close(fd) != 0;
    }
    SHOW(open_ones);
    SHOW(refused);
    SHOW(dup2(0, last + 1));
    SHOW(fcntl(0, F_DUPFD, last + 1));
}
