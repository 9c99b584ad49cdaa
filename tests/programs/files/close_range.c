// close_range closes or marks just its range, and the program goes on after all of it.
#include "check.h"

static void leave(void) { _exit(3); }

int main(void) {
    const int fds[] = {10, 11, 12, 900};
    for (int i = 0; i < COUNT(fds); i++)
        CHECK(dup2(0, fds[i]) == fds[i]);
    SHOW(close_range(11, 11, 0));
    SHOW(close_range(12, ~0U, CLOSE_RANGE_CLOEXEC));
    for (int i = 0; i < COUNT(fds); i++)
        SHOW(fcntl(fds[i], F_GETFD));
    SHOW(close_range(5, 4, 0));
    SHOW(close_range(3, ~0U, 0));
    SHOW(fcntl(900, F_GETFD));
    IN_CHILD(leave);
    SHOW(dup(0));
}
