// wait4 can poll, reports usage, and reaps a child once.
#include "check.h"

static int ends[2];

static void wait_for_parent(void) {
    await_byte(ends[0]);
    _exit(5);
}

int main(void) {
    int status = 12345;
    struct rusage usage = {.ru_maxrss = -1};
    CHECK(pipe(ends) == 0);
    SHOW(wait4(-1, &status, WNOHANG, NULL));
    pid_t child = start_child(wait_for_parent);
    SHOW(wait4(child, &status, WNOHANG, NULL));
    SHOW(status);
    SHOW(wait4(child, &status, WNOWAIT, NULL));
    SHOW(wait4(getpid(), &status, 0, NULL));
    put(ends[1], "x");
    SHOW(wait4(0, &status, 0, &usage) == child);
    SHOW(status);
    SHOW(usage.ru_maxrss > 0);
    SHOW(wait4(child, &status, 0, NULL));
}
