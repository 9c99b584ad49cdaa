// Real-time signals queue with their values: lowest number first, then in order.
#include "check.h"

static HANDLER(announce) {
    printf("RTMIN+%d value %d\n", sig - SIGRTMIN, info->si_value.sival_int);
}

int main(void) {
    struct sigaction action = {.sa_sigaction = announce, .sa_flags = SA_SIGINFO};
    sigset_t old;
    sigfillset(&action.sa_mask);
    CHECK(sigprocmask(SIG_SETMASK, &action.sa_mask, &old) == 0);
    for (int i = 0; i < 30; i++) {
        int sig = SIGRTMIN + 2 - i % 3;
        CHECK(sigaction(sig, &action, NULL) == 0);
        CHECK(sigqueue(getpid(), sig, (union sigval){i}) == 0);
    }
    SHOW(sigprocmask(SIG_SETMASK, &old, NULL));
}
