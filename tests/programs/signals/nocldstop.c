// A child that stops sends SIGCHLD, unless SA_NOCLDSTOP is set.
#include "check.h"

static void stop(void) { raise(SIGSTOP); }

static void show_first_report(int flags) {
    sigset_t set = block(SIGCHLD);
    siginfo_t info;
    int status;
    handle(SIGCHLD, do_nothing, flags);
    pid_t child = start_child(stop);
    CHECK(waitpid(child, &status, WUNTRACED) == child && WIFSTOPPED(status));
    if (flags & SA_NOCLDSTOP)
        CHECK(kill(child, SIGKILL) == 0);
    CHECK(sigwaitinfo(&set, &info) == SIGCHLD);
    printf("code %d, status %s\n", info.si_code, signal_name(info.si_status));
    kill(child, SIGKILL);
    show_end("child", child);
}

int main(void) {
    show_first_report(SA_NOCLDSTOP);
    show_first_report(0);
}
