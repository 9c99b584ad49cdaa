// Blocked standard signals merge into one, and ignoring discards what is pending.
#include "check.h"

static HANDLER(announce) { printf("value %d\n", info->si_value.sival_int); }

int main(void) {
    handle(SIGUSR1, announce, 0);
    block(SIGUSR1);
    for (int i = 1; i <= 3; i++)
        CHECK(sigqueue(getpid(), SIGUSR1, (union sigval){i}) == 0);
    SHOW(is_pending(SIGUSR1));
    unblock(SIGUSR1);
    SHOW(is_pending(SIGUSR1));

    block(SIGUSR1);
    raise(SIGUSR1);
    signal(SIGUSR1, SIG_IGN);
    SHOW(is_pending(SIGUSR1));
    CHECK(sigqueue(getpid(), SIGUSR1, (union sigval){4}) == 0);
    SHOW(is_pending(SIGUSR1));
    handle(SIGUSR1, announce, 0);
    unblock(SIGUSR1);
}
