// A lowered RLIMIT_NOFILE allows exactly that many descriptors.
#include "check.h"

int main(void) {
    struct rlimit limit = {16, 32}, old;
    int ends[2], last = -1;
    SHOW(setrlimit(RLIMIT_NOFILE, &limit));
    SHOW(setrlimit(RLIMIT_NOFILE, &(struct rlimit){33, 32}));
    SHOW(prlimit(0, 99, NULL, &old));
    for (int fd; (fd = dup(0)) >= 0;)
        last = fd;
    SHOW(last);
    SHOW(open(".", O_RDONLY));
    close(last);
    SHOW(pipe(ends));
    SHOW(prlimit(getpid(), RLIMIT_NOFILE, &(struct rlimit){17, 32}, &old));
    printf("%lu %lu\n", old.rlim_cur, old.rlim_max);
    SHOW(pipe(ends) ?: ends[1]);
}
