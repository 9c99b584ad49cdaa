// A signal from a child or a thread wakes whoever is blocked on a signalfd.
#include "check.h"

#include <sys/epoll.h>
#include <sys/signalfd.h>

static void signal_parent(void) {
    sleep_ms(10);
    kill(getppid(), SIGUSR1);
}

static void *signal_thread(void *thread) {
    sleep_ms(10);
    pthread_kill((pthread_t)thread, SIGUSR1);
    return NULL;
}

int main(void) {
    sigset_t set = block(SIGUSR1);
    struct signalfd_siginfo info;
    struct epoll_event event = {.events = EPOLLIN};
    int fd = signalfd(-1, &set, 0), epoll = epoll_create1(0);
    CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event) == 0);
    pid_t child = start_child(signal_parent);
    SHOW(epoll_wait(epoll, &event, 1, -1));
    CHECK(read(fd, &info, sizeof info) == sizeof info);
    SHOW((pid_t)info.ssi_pid == child);
    show_end("child", child);

    pthread_t thread = start_thread(signal_thread, (void *)pthread_self());
    CHECK(read(fd, &info, sizeof info) == sizeof info);
    SHOW(info.ssi_code == SI_TKILL);
    join_thread(thread);
}
