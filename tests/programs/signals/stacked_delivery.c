// Signals unblocked together stack their frames, so the last taken runs first.
#include "check.h"

static HANDLER(announce) { printf("signal %d\n", sig); }

int main(void) {
    const int signals[] = {SIGTERM, SIGRTMIN, SIGHUP, SIGSEGV, SIGUSR1};
    for (int i = 0; i < COUNT(signals); i++) {
        handle(signals[i], announce, 0);
        block(signals[i]);
        CHECK(kill(getpid(), signals[i]) == 0);
    }
    sigset_t none;
    sigemptyset(&none);
    SHOW(sigprocmask(SIG_SETMASK, &none, NULL));
}
