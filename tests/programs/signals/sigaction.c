// sigaction reports the previous action and refuses what cannot be caught.
#include "check.h"

int main(void) {
    struct sigaction action = {.sa_sigaction = do_nothing, .sa_flags = SA_SIGINFO | SA_RESTART};
    struct sigaction old;
    sigaddset(&action.sa_mask, SIGTERM);
    sigaddset(&action.sa_mask, SIGKILL);
    SHOW(sigaction(SIGUSR1, &action, &old));
    SHOW(old.sa_handler == SIG_DFL);
    SHOW(sigaction(SIGUSR1, NULL, &old));
    SHOW(old.sa_sigaction == do_nothing);
    SHOW((old.sa_flags & (SA_SIGINFO | SA_RESTART | SA_NODEFER)) == action.sa_flags);
    SHOW(sigismember(&old.sa_mask, SIGTERM));
    SHOW(sigismember(&old.sa_mask, SIGKILL));
    SHOW(sigaction(SIGKILL, &action, NULL));
    SHOW(sigaction(SIGSTOP, &action, NULL));
    SHOW(sigaction(SIGKILL, NULL, &old));
    SHOW(syscall(SYS_rt_sigaction, 0, NULL, &old, 8));
    SHOW(syscall(SYS_rt_sigaction, 65, NULL, &old, 8));
    SHOW(syscall(SYS_rt_sigaction, SIGUSR1, NULL, &old, 4));
}
