// exec drops handlers, alternate stack, timers, rounding and close-on-exec descriptors.
#include "check.h"

#include <fenv.h>

int main(int argc, char **argv) {
    if (argc > 1) {
        stack_t stack;
        struct sigaction action;
        struct itimerspec setting;
        char name[16];
        SHOW(fcntl(20, F_GETFD));
        CHECK(sigaction(SIGUSR1, NULL, &action) == 0 && sigaltstack(NULL, &stack) == 0);
        SHOW(action.sa_handler == SIG_DFL);
        SHOW(action.sa_flags);
        SHOW(stack.ss_flags == SS_DISABLE);
        SHOW(syscall(SYS_timer_gettime, atoi(argv[1]), &setting));
        SHOW(fegetround() == FE_TONEAREST);
        CHECK(prctl(PR_GET_NAME, name) == 0);
        SHOW_TEXT(name);
        return 0;
    }
    int timer;
    char id[16];
    CHECK(dup3(0, 20, O_CLOEXEC) == 20);
    handle(SIGUSR1, do_nothing, SA_RESTART);
    CHECK(sigaltstack(&(stack_t){map_pages(16, PROT_RW, MAP_PRIVATE), 0, 16 * PAGE}, NULL) == 0);
    CHECK(syscall(SYS_timer_create, CLOCK_MONOTONIC, NULL, &timer) == 0);
    sprintf(id, "%d", timer);
    fesetround(FE_UPWARD);
    exec_self(id);
}
