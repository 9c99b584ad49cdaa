// The mask in a handler's context is the one to go back to, and may be edited.
#include "check.h"

static HANDLER(edit) {
    sigset_t *saved = &((ucontext_t *)context)->uc_sigmask;
    SHOW(sigismember(saved, SIGHUP));
    SHOW(sigismember(saved, SIGUSR1));
    sigdelset(saved, SIGHUP);
    sigaddset(saved, SIGTERM);
    sigaddset(saved, SIGKILL);
}

int main(void) {
    handle(SIGUSR1, edit, 0);
    block(SIGHUP);
    raise(SIGUSR1);
    SHOW(is_blocked(SIGHUP));
    SHOW(is_blocked(SIGTERM));
    SHOW(is_blocked(SIGKILL));
}
