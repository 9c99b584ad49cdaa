// A POSIX timer's signal carries its value, and counts the expiries that it stands for.
#include "check.h"

int main(void) {
    sigset_t set = block(SIGRTMIN);
    struct sigevent event = {.sigev_signo = SIGRTMIN, .sigev_value = {42}};
    struct itimerspec setting = {{0, 2 * MS}, {0, 2 * MS}};
    siginfo_t info;
    timer_t timer;
    SHOW(timer_create(CLOCK_MONOTONIC, &event, &timer));
    SHOW(timer_settime(timer, 0, &setting, NULL));
    sleep_ms(20);
    SHOW(sigwaitinfo(&set, &info));
    printf("code %d, value %d\n", info.si_code, info.si_value.sival_int);
    SHOW(info.si_overrun >= 5);
    SHOW(timer_getoverrun(timer) == info.si_overrun);
    SHOW(timer_delete(timer));
    SHOW(timer_gettime(timer, &setting));
}
