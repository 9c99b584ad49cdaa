// A handler runs with its signal and sa_mask blocked, and its return undoes changes.
#include "check.h"

static HANDLER(second) { puts("second handler"); }

static HANDLER(first) {
    SHOW(is_blocked(SIGUSR1));
    SHOW(is_blocked(SIGUSR2));
    raise(SIGUSR2);
    block(SIGTERM);
    unblock(SIGHUP);
    puts("first handler returns");
}

int main(void) {
    struct sigaction action = {.sa_sigaction = first, .sa_flags = SA_SIGINFO};
    sigaddset(&action.sa_mask, SIGUSR2);
    CHECK(sigaction(SIGUSR1, &action, NULL) == 0);
    handle(SIGUSR2, second, 0);
    block(SIGHUP);
    raise(SIGUSR1);
    SHOW(is_blocked(SIGUSR1));
    SHOW(is_blocked(SIGTERM));
    SHOW(is_blocked(SIGHUP));
}
