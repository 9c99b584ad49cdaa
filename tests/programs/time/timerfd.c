// A timerfd blocks until it expires, and counts the expiries since it was last read.
#include "check.h"

#include <sys/timerfd.h>

int main(void) {
    int fd = timerfd_create(CLOCK_MONOTONIC, 0);
    uint64_t expiries = 0;
    struct itimerspec setting = {.it_value = after_ms(CLOCK_MONOTONIC, 5)};
    SHOW(poll(&(struct pollfd){fd, POLLIN, 0}, 1, 0));
    SHOW(timerfd_settime(fd, TFD_TIMER_ABSTIME, &setting, NULL));
    SHOW(read(fd, &expiries, sizeof expiries));
    SHOW(expiries);
    SHOW(timerfd_settime(fd, 0, &(struct itimerspec){{0, 2 * MS}, {0, 2 * MS}}, NULL));
    sleep_ms(20);
    SHOW(read(fd, &expiries, 4));
    SHOW(read(fd, &expiries, sizeof expiries));
    SHOW(expiries >= 5);
    SHOW(timerfd_gettime(fd, &setting));
    SHOW(setting.it_interval.tv_nsec);
}
