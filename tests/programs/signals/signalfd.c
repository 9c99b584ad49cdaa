// A signalfd polls as readable and yields the pending signals in its mask.
#include "check.h"

#include <sys/signalfd.h>

int main(void) {
    struct signalfd_siginfo infos[4];
    sigset_t set = block(SIGUSR1);
    block(SIGRTMIN);
    int fd = signalfd(-1, &set, SFD_NONBLOCK);
    struct pollfd input = {fd, POLLIN, 0};
    CHECK(sigqueue(getpid(), SIGRTMIN, (union sigval){5}) == 0);
    CHECK(sigqueue(getpid(), SIGRTMIN, (union sigval){6}) == 0);
    SHOW(poll(&input, 1, 0));
    SHOW(read(fd, infos, sizeof infos));
    raise(SIGUSR1);
    SHOW(poll(&input, 1, 0));
    SHOW(read(fd, infos, 10));
    sigaddset(&set, SIGRTMIN);
    SHOW(signalfd(fd, &set, 0) == fd);
    CHECK(read(fd, infos, sizeof infos) == 3 * sizeof infos[0]);
    for (int i = 0; i < 3; i++)
        printf("signal %u, code %d, value %d, pid right %d\n", infos[i].ssi_signo,
               infos[i].ssi_code, infos[i].ssi_int, (pid_t)infos[i].ssi_pid == getpid());
    SHOW(is_pending(SIGUSR1));
}
