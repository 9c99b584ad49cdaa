// Every signal but SIGKILL and SIGSTOP can be blocked.
#include "check.h"

int main(void) {
    sigset_t all;
    sigfillset(&all);
    SHOW(sigprocmask(SIG_SETMASK, &all, NULL));
    SHOW(is_blocked(SIGKILL));
    SHOW(is_blocked(SIGSTOP));
    SHOW(is_blocked(SIGSEGV));
    SHOW(is_blocked(SIGRTMAX));
    SHOW(sigprocmask(99, &all, NULL));
    SHOW(syscall(SYS_rt_sigprocmask, SIG_BLOCK, &all, NULL, 16));
}
