// A subreaper adopts an orphan, which gets its parent-death signal.
#include "check.h"

static int ends[2];
static pid_t reaper;

static void orphan(void) {
    sigset_t set = block(SIGUSR1);
    CHECK(prctl(PR_SET_PDEATHSIG, SIGUSR1) == 0);
    put(ends[1], "x");
    SHOW(sigwaitinfo(&set, NULL));
    SHOW(getppid() == reaper);
    _exit(2);
}

static void middle(void) {
    start_child(orphan);
    await_byte(ends[0]);
}

int main(void) {
    int flag = 0, status;
    reaper = getpid();
    CHECK(pipe(ends) == 0 && prctl(PR_SET_CHILD_SUBREAPER, 1) == 0);
    SHOW(prctl(PR_GET_CHILD_SUBREAPER, &flag));
    SHOW(flag);
    CHECK(waitpid(start_child(middle), NULL, 0) > 0);
    CHECK(wait(&status) > 0);
    SHOW(WEXITSTATUS(status));
    SHOW_OK(wait(NULL));
}
