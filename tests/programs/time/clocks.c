// Monotonic clocks advance, and the ways of asking for the date agree.
#include "check.h"

int main(void) {
    const clockid_t clocks[] = {CLOCK_MONOTONIC, CLOCK_MONOTONIC_RAW, CLOCK_BOOTTIME};
    struct timespec resolution = {9, 9};
    for (int i = 0; i < COUNT(clocks); i++) {
        long before = now_ns(clocks[i]);
        sleep_ms(5);
        SHOW(now_ns(clocks[i]) - before >= 4 * MS);
    }
    struct timeval day;
    time_t stored = 0, returned = time(&stored);
    CHECK(gettimeofday(&day, NULL) == 0);
    SHOW(stored == returned);
    SHOW(labs(day.tv_sec - returned) < 60);
    SHOW(labs(now_ns(CLOCK_REALTIME_COARSE) / (1000 * MS) - returned) < 60);
    SHOW(clock_getres(CLOCK_MONOTONIC, &resolution));
    SHOW(resolution.tv_sec);
    SHOW(clock_getres(CLOCK_MONOTONIC, NULL));
    SHOW(clock_gettime(99, &resolution));
}
