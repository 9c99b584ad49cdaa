// SA_RESETHAND restores the default on entry, so the second signal is fatal.
#include "check.h"

static HANDLER(once) {
    struct sigaction now;
    CHECK(sigaction(sig, NULL, &now) == 0);
    SHOW(now.sa_handler == SIG_DFL);
    SHOW(is_blocked(sig));
}

int main(void) {
    handle(SIGUSR1, once, SA_RESETHAND);
    raise(SIGUSR1);
    puts("survived the first");
    raise(SIGUSR1);
    puts("survived the second");
}
