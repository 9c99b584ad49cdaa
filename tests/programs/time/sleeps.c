// Sleeps last at least as long as asked, relative or absolute, and refuse bad times.
#include "check.h"

int main(void) {
    struct timespec left = {7, 7};
    long start = now_ns(CLOCK_MONOTONIC);
    SHOW(syscall(SYS_nanosleep, &(struct timespec){0, 10 * MS}, &left));
    SHOW(now_ns(CLOCK_MONOTONIC) - start >= 10 * MS);
    SHOW(left.tv_sec);
    struct timespec deadline = after_ms(CLOCK_MONOTONIC, 10);
    SHOW_ERROR(clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, NULL));
    SHOW(now_ns(CLOCK_MONOTONIC) - start >= 20 * MS);
    SHOW_ERROR(clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &left, NULL));
    SHOW(nanosleep(&(struct timespec){0, 1000 * MS}, NULL));
    SHOW(nanosleep(&(struct timespec){-1, 0}, NULL));
}
