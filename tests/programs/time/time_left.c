// An interrupted sleep stores the time left, unless its deadline was absolute.
#include "check.h"

static int plausible(struct timespec left) { return left.tv_sec > 500 && left.tv_sec < 601; }

int main(void) {
    struct timespec left = {0, 0}, deadline = after_ms(CLOCK_MONOTONIC, 600000);
    handle(SIGALRM, do_nothing, SA_RESTART);
    alarm_every_ms(10);
    SHOW_ERROR(clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, &left));
    SHOW(left.tv_sec);
    SHOW(nanosleep(&(struct timespec){600, 0}, &left));
    SHOW(plausible(left));
    left = (struct timespec){600, 0};
    SHOW(syscall(SYS_ppoll, NULL, 0, &left, NULL, 8));
    SHOW(plausible(left) && left.tv_sec < 600);
    SHOW(nanosleep(&(struct timespec){LONG_MAX, 0}, NULL));
}
