// sigsuspend swaps the mask atomically, and the handler's return restores the old one.
#include "check.h"

static HANDLER(describe) {
    SHOW_TEXT(signal_name(sig));
    SHOW(is_blocked(SIGHUP));
    SHOW(sigismember(&((ucontext_t *)context)->uc_sigmask, SIGHUP));
}

static void signal_parent(void) {
    sleep_ms(10);
    kill(getppid(), SIGUSR1);
}

int main(void) {
    sigset_t none;
    sigemptyset(&none);
    handle(SIGUSR1, describe, SA_RESTART);
    block(SIGUSR1);
    block(SIGHUP);
    raise(SIGUSR1);
    SHOW(sigsuspend(&none));
    pid_t child = start_child(signal_parent);
    SHOW(sigsuspend(&none));
    SHOW(is_blocked(SIGUSR1));
    show_end("child", child);
}
