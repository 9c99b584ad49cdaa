// With SA_NOCLDWAIT or SIGCHLD ignored, children leave no zombie.
#include "check.h"

static void leave(void) {}

int main(void) {
    block(SIGCHLD);
    handle(SIGCHLD, do_nothing, SA_NOCLDWAIT);
    start_child(leave);
    SHOW_OK(wait(NULL));
    SHOW(is_pending(SIGCHLD));

    signal(SIGCHLD, SIG_IGN);
    start_child(leave);
    SHOW_OK(wait(NULL));
    SHOW(is_pending(SIGCHLD));

    signal(SIGCHLD, SIG_DFL);
    IN_CHILD(leave);
}
