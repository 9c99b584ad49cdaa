// siginfo says how a signal was sent, and by whom.
#include "check.h"

static pid_t sender;

static HANDLER(describe) {
    printf("%s, code %d, pid right %d, uid right %d, value %d\n", signal_name(sig), info->si_code,
           info->si_pid == sender, info->si_uid == getuid(),
           info->si_code == SI_QUEUE ? info->si_value.sival_int : 0);
}

static void signal_parent(void) { CHECK(sigqueue(getppid(), SIGUSR1, (union sigval){9}) == 0); }

int main(void) {
    sender = getpid();
    handle(SIGUSR1, describe, 0);
    SHOW(kill(getpid(), SIGUSR1));
    SHOW(tgkill(getpid(), gettid(), SIGUSR1));
    SHOW(syscall(SYS_tkill, gettid(), SIGUSR1));
    SHOW(sigqueue(getpid(), SIGUSR1, (union sigval){7}));
    SHOW_ERROR(pthread_sigqueue(pthread_self(), SIGUSR1, (union sigval){8}));
    SHOW(kill(getpid(), 0));
    SHOW(kill(getpid(), 65));
    SHOW(tgkill(getpid(), 0, 0));

    sigset_t set = block(SIGUSR1);
    siginfo_t info;
    sender = start_child(signal_parent);
    CHECK(sigwaitinfo(&set, &info) == SIGUSR1);
    describe(SIGUSR1, &info, NULL);
    show_end("sender", sender);
}
