// alarm and the real interval timer are one timer, whose signal is fatal by default.
#include "check.h"

int main(void) {
    struct itimerval setting;
    SHOW(alarm(600));
    SHOW(getitimer(ITIMER_REAL, &setting));
    SHOW(setting.it_value.tv_sec > 500 && setting.it_value.tv_sec <= 600);
    SHOW(setitimer(ITIMER_REAL, &(struct itimerval){{7, 8}, {600, 0}}, NULL));
    SHOW(setitimer(ITIMER_REAL, &(struct itimerval){{0, 0}, {0, 0}}, &setting));
    printf("interval %ld.%06ld\n", setting.it_interval.tv_sec, setting.it_interval.tv_usec);
    SHOW(alarm(0));
    SHOW(getitimer(9, &setting));
    SHOW(setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {0, 1000000}}, NULL));
    alarm_every_ms(5);
    sleep_forever();
}
