// A SIGEV_THREAD timer calls its function on another thread.
#include "check.h"

static int ends[2];

static void expired(union sigval value) {
    printf("value %d, on the main thread %d\n", value.sival_int, gettid() == getpid());
    put(ends[1], "x");
}

int main(void) {
    struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_value = {5}};
    timer_t timer;
    event.sigev_notify_function = expired;
    CHECK(pipe(ends) == 0 && timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
    for (int i = 0; i < 2; i++) {
        CHECK(timer_settime(timer, 0, &(struct itimerspec){.it_value = {0, 2 * MS}}, NULL) == 0);
        await_byte(ends[0]);
    }
    SHOW(timer_delete(timer));
}
