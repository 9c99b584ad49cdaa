// epoll returns each event with its 64-bit data: by level, by edge, or once.
#include "check.h"

#include <sys/epoll.h>

static void show_events(int epoll) {
    struct epoll_event events[4];
    int count = epoll_wait(epoll, events, COUNT(events), 0);
    printf("%d ready:", count);
    for (int i = 0; i < count; i++)
        printf(" %x/%lx", events[i].events, events[i].data.u64);
    puts("");
}

int main(void) {
    const uint32_t modes[] = {0, EPOLLET, EPOLLONESHOT};
    int epoll = epoll_create1(EPOLL_CLOEXEC), ends[3][2];
    struct epoll_event event;
    for (int i = 0; i < COUNT(modes); i++) {
        event = (struct epoll_event){EPOLLIN | modes[i], {.u64 = 0x1122334455667700 + i}};
        CHECK(pipe(ends[i]) == 0 && epoll_ctl(epoll, EPOLL_CTL_ADD, ends[i][0], &event) == 0);
        put(ends[i][1], "x");
    }
    show_events(epoll);
    show_events(epoll);
    SHOW(epoll_ctl(epoll, EPOLL_CTL_DEL, ends[0][0], NULL));
    SHOW(epoll_pwait2(epoll, &event, 1, &(struct timespec){0, MS}, NULL));
    SHOW(epoll_ctl(epoll, EPOLL_CTL_MOD, ends[2][0], &event));
    close(ends[1][1]);
    show_events(epoll);
    SHOW(epoll_ctl(epoll, EPOLL_CTL_ADD, ends[2][0], &event));
    SHOW(epoll_ctl(epoll, EPOLL_CTL_MOD, ends[0][0], &event));
    SHOW(epoll_ctl(epoll, EPOLL_CTL_ADD, make_file("file", ""), &event));
    SHOW(epoll_wait(epoll, &event, 0, 0));
}
