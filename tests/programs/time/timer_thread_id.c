// A SIGEV_THREAD_ID timer signals its thread, though another would take the signal.
#include "check.h"

static HANDLER(announce) {
    printf("code %d, on the main thread %d\n", info->si_code, gettid() == getpid());
}

static void *target(UNUSED void *argument) {
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGUSR1};
    timer_t timer;
    block(SIGUSR1);
    event._sigev_un._tid = gettid();
    CHECK(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
    CHECK(timer_settime(timer, 0, &(struct itimerspec){.it_value = {0, 2 * MS}}, NULL) == 0);
    while (!is_pending(SIGUSR1))
        sleep_ms(1);
    unblock(SIGUSR1);
    return NULL;
}

int main(void) {
    handle(SIGUSR1, announce, 0);
    join_thread(start_thread(target, NULL));
}
