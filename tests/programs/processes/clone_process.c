// clone makes a process on a given stack, with its id stored and any exit signal.
#include "check.h"

static pid_t parent_copy, child_copy;

static int run(void *argument) { return child_copy == getpid() ? (long)argument : 1; }

int main(void) {
    char *top = (char *)map_pages(16, PROT_RW, MAP_PRIVATE) + 16 * PAGE;
    sigset_t set = block(SIGUSR1);
    siginfo_t info;
    int flags = CLONE_PARENT_SETTID | CLONE_CHILD_SETTID | SIGUSR1;
    pid_t child = clone(run, top, flags, (void *)12, &parent_copy, NULL, &child_copy);
    CHECK(child > 0);
    SHOW(parent_copy == child);
    SHOW(sigwaitinfo(&set, &info));
    SHOW(info.si_status);
    SHOW(child_copy);
    SHOW_OK(waitpid(child, NULL, 0));
    SHOW_OK(waitpid(child, NULL, __WCLONE));
}
