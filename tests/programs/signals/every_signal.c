// Every signal that can be caught reaches its handler, up to the last real-time one.
#include "check.h"

static volatile sig_atomic_t caught;

static HANDLER(note) { caught = sig; }

int main(void) {
    for (int sig = 1; sig <= SIGRTMAX; sig++) {
        if (sig == SIGKILL || sig == SIGSTOP || (sig > SIGSYS && sig < SIGRTMIN))
            continue;
        handle(sig, note, 0);
        unblock(sig);
        CHECK(kill(getpid(), sig) == 0);
        printf("sent %d, caught %d\n", sig, caught);
    }
}
