// Processor time is kept for the process and for each thread, and work advances it.
#include "check.h"

#include <sys/times.h>

static void *work(UNUSED void *argument) {
    clockid_t own;
    CHECK(pthread_getcpuclockid(pthread_self(), &own) == 0);
    long before = now_ns(own);
    while (now_ns(CLOCK_THREAD_CPUTIME_ID) < before + 2 * MS) {
    }
    SHOW(now_ns(own) - before >= 2 * MS);
    return NULL;
}

int main(void) {
    clockid_t process;
    struct rusage usage = {0};
    struct tms ticks = {.tms_cutime = -1};
    SHOW_ERROR(clock_getcpuclockid(getpid(), &process));
    long before = now_ns(process);
    join_thread(start_thread(work, NULL));
    SHOW(now_ns(CLOCK_PROCESS_CPUTIME_ID) - before >= 2 * MS);
    SHOW(getrusage(RUSAGE_SELF, &usage));
    SHOW(timerisset(&usage.ru_utime) || timerisset(&usage.ru_stime));
    SHOW_OK(times(&ticks));
    SHOW(ticks.tms_cutime);
}
