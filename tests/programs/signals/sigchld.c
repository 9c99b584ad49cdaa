// SIGCHLD tells which child ended, and how.
#include "check.h"

static void exit_seven(void) { _exit(7); }
static void terminate(void) { raise(SIGTERM); }

static void watch(void (*function)(void)) {
    sigset_t set = block(SIGCHLD);
    siginfo_t info;
    pid_t child = start_child(function);
    CHECK(sigwaitinfo(&set, &info) == SIGCHLD);
    printf("code %d, status %d, pid right %d\n", info.si_code, info.si_status,
           info.si_pid == child);
    show_end("child", child);
}

int main(void) {
    watch(exit_seven);
    watch(terminate);
}
