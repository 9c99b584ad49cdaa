// A SIGEV_NONE timer counts down to an absolute time, and sends nothing.
#include "check.h"

int main(void) {
    struct itimerspec setting = {.it_value = after_ms(CLOCK_REALTIME, 600000)}, old;
    timer_t timer;
    SHOW(timer_create(CLOCK_REALTIME, &(struct sigevent){.sigev_notify = 99}, &timer));
    SHOW(timer_create(CLOCK_REALTIME, &(struct sigevent){.sigev_notify = SIGEV_NONE}, &timer));
    SHOW(timer_settime(timer, TIMER_ABSTIME, &setting, NULL));
    SHOW(timer_settime(timer, 0, &(struct itimerspec){.it_value = {0, MS}}, &old));
    SHOW(old.it_value.tv_sec > 500 && old.it_value.tv_sec < 600);
    sleep_ms(10);
    SHOW(timer_gettime(timer, &old));
    printf("left %ld.%09ld\n", old.it_value.tv_sec, old.it_value.tv_nsec);
}
