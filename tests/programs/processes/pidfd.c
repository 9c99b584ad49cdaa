// A pidfd signals a process, polls as readable when it ends, and reaps it.
#include "check.h"

int main(void) {
    siginfo_t info;
    pid_t child = start_child(sleep_forever);
    int fd = syscall(SYS_pidfd_open, child, 0);
    CHECK(fd >= 0);
    struct pollfd ended = {fd, POLLIN, 0};
    SHOW(fcntl(fd, F_GETFD));
    SHOW(poll(&ended, 1, 0));
    SHOW(syscall(SYS_pidfd_send_signal, fd, SIGTERM, NULL, 0));
    SHOW(poll(&ended, 1, -1));
    SHOW(waitid(P_PIDFD, fd, &info, WEXITED));
    SHOW(info.si_pid == child);
    SHOW(info.si_status);
    SHOW(syscall(SYS_pidfd_send_signal, fd, 0, NULL, 0));
}
