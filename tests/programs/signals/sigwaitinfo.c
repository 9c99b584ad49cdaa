// sigwaitinfo takes the thread's signals before the process's, and runs no handler.
#include "check.h"

static HANDLER(announce) { puts("handler"); }

int main(void) {
    sigset_t set = block(SIGUSR1);
    siginfo_t info;
    handle(SIGUSR1, announce, 0);
    SHOW(sigtimedwait(&set, &info, &(struct timespec){0, 0}));
    SHOW(sigtimedwait(&set, &info, &(struct timespec){0, 5 * MS}));
    SHOW(sigtimedwait(&set, &info, &(struct timespec){0, -1}));
    CHECK(sigqueue(getpid(), SIGUSR1, (union sigval){1}) == 0);
    CHECK(pthread_sigqueue(pthread_self(), SIGUSR1, (union sigval){2}) == 0);
    for (int i = 0; i < 2; i++) {
        SHOW(sigwaitinfo(&set, &info));
        SHOW(info.si_value.sival_int);
    }
    SHOW(is_pending(SIGUSR1));
}
