// exec keeps descriptors, mask, pending and ignored signals, alarms and children.
#include "check.h"

static void leave(void) { _exit(8); }

int main(int argc, char **argv) {
    if (argc > 1) {
        struct rlimit limit;
        siginfo_t info;
        SHOW_TEXT(get(20));
        SHOW(is_blocked(SIGRTMIN));
        sigset_t set = block(SIGRTMIN);
        CHECK(sigtimedwait(&set, &info, &(struct timespec){0, 0}) == SIGRTMIN);
        SHOW(info.si_value.sival_int);
        SHOW(signal(SIGUSR2, SIG_DFL) == SIG_IGN);
        SHOW(alarm(0) > 0);
        SHOW(umask(0));
        CHECK(getrlimit(RLIMIT_NOFILE, &limit) == 0);
        SHOW(limit.rlim_cur);
        show_end("child of the old program", atoi(argv[1]));
        return 0;
    }
    char child[16];
    sprintf(child, "%d", start_child(leave));
    CHECK(dup2(make_file("file", "abcdef"), 20) == 20 && lseek(20, 2, SEEK_SET) == 2);
    block(SIGRTMIN);
    CHECK(sigqueue(getpid(), SIGRTMIN, (union sigval){77}) == 0);
    signal(SIGUSR2, SIG_IGN);
    alarm(1000);
    umask(027);
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){200, 200}) == 0);
    exec_self(child);
}
