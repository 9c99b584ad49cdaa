// Timers that count processor time each send their signal to a busy program.
#include "check.h"

static volatile sig_atomic_t caught, code;

static HANDLER(note) {
    code = info->si_code;
    caught = sig;
}

static void work_until_signal(void) {
    // Divisions use up time in few instructions.
    for (volatile double value = 3; !caught;)
        value = 7 / (5 / (3 / (2 / value)));
    printf("%s, code %d\n", signal_name(caught), code);
    caught = 0;
}

int main(void) {
    struct itimerval soon = {.it_value = {0, 1}};
    timer_t timer;
    handle(SIGVTALRM, note, 0);
    handle(SIGPROF, note, 0);
    handle(SIGALRM, note, 0);
    CHECK(setitimer(ITIMER_VIRTUAL, &soon, NULL) == 0);
    work_until_signal();
    CHECK(setitimer(ITIMER_PROF, &soon, NULL) == 0);
    work_until_signal();
    CHECK(timer_create(CLOCK_PROCESS_CPUTIME_ID, NULL, &timer) == 0);
    CHECK(timer_settime(timer, 0, &(struct itimerspec){.it_value = {0, 1000}}, NULL) == 0);
    work_until_signal();
}
