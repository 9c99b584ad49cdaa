// A child keeps handlers, mask and alternate stack, but no pending signals or timers.
#include "check.h"

static timer_t timer;

static HANDLER(announce) { puts("handler"); }

static void child(void) {
    stack_t stack;
    struct itimerspec setting;
    SHOW(is_blocked(SIGUSR1));
    SHOW(is_pending(SIGUSR1));
    SHOW(alarm(0));
    SHOW(timer_gettime(timer, &setting));
    CHECK(sigaltstack(NULL, &stack) == 0);
    SHOW(stack.ss_size);
    raise(SIGUSR2);
}

int main(void) {
    CHECK(sigaltstack(&(stack_t){map_pages(16, PROT_RW, MAP_PRIVATE), 0, 16 * PAGE}, NULL) == 0);
    CHECK(timer_create(CLOCK_MONOTONIC, NULL, &timer) == 0);
    handle(SIGUSR2, announce, 0);
    block(SIGUSR1);
    raise(SIGUSR1);
    kill(getpid(), SIGUSR1);
    alarm(1000);
    IN_CHILD(child);
    SHOW(is_pending(SIGUSR1));
    SHOW(alarm(0) > 0);
}
