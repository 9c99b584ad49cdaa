// ppoll, pselect and epoll_pwait unblock a signal only while they have to wait.
#include "check.h"

#include <sys/epoll.h>

static HANDLER(announce) { puts("handler"); }

int main(void) {
    int ends[2], epoll = epoll_create1(0);
    struct epoll_event event = {.events = EPOLLIN};
    sigset_t none;
    sigemptyset(&none);
    CHECK(pipe(ends) == 0 && epoll_ctl(epoll, EPOLL_CTL_ADD, ends[0], &event) == 0);
    struct pollfd input = {ends[0], POLLIN, 0};
    handle(SIGUSR1, announce, SA_RESTART);
    block(SIGUSR1);
    raise(SIGUSR1);
    SHOW(ppoll(&input, 1, NULL, &none));
    raise(SIGUSR1);
    SHOW(pselect(0, NULL, NULL, NULL, NULL, &none));
    raise(SIGUSR1);
    SHOW(epoll_pwait(epoll, &event, 1, -1, &none));
    SHOW(is_blocked(SIGUSR1));

    put(ends[1], "x");
    raise(SIGUSR1);
    SHOW(ppoll(&input, 1, NULL, &none));
    SHOW(epoll_pwait(epoll, &event, 1, -1, &none));
    SHOW(is_pending(SIGUSR1));
}
