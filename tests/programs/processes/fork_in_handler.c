// A child forked in a handler returns through its copy of the signal frame.
#include "check.h"

static volatile pid_t child = -1;

static HANDLER(split) { child = fork(); }

int main(void) {
    handle(SIGUSR1, split, 0);
    raise(SIGUSR1);
    CHECK(child >= 0);
    if (child)
        show_end("child", child);
    printf("%s: blocked %d\n", child ? "parent" : "child", is_blocked(SIGUSR1));
}
