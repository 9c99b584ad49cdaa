// Sleeps, polls and calls with a timeout fail with EINTR despite SA_RESTART.
#include "check.h"

#include <sys/epoll.h>

int main(void) {
    struct timespec minute = {60, 0};
    struct epoll_event event;
    int epoll = epoll_create1(0), word = 0, ends[2];
    sigset_t set = block(SIGUSR1);
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    struct timeval timeout = {60, 0};
    CHECK(setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) == 0);
    handle(SIGALRM, do_nothing, SA_RESTART);
    alarm_every_ms(10);
    SHOW(pause());
    SHOW(nanosleep(&minute, NULL));
    SHOW(poll(NULL, 0, -1));
    SHOW(select(0, NULL, NULL, NULL, NULL));
    SHOW(epoll_wait(epoll, &event, 1, -1));
    SHOW(sigtimedwait(&set, NULL, &minute));
    SHOW(futex(&word, FUTEX_WAIT, 0, &minute, NULL, 0));
    SHOW(recv(ends[0], &word, 1, 0));
}
