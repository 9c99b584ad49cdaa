// poll and select report each descriptor's state, and select counts down its timeout.
#include "check.h"

int main(void) {
    int ends[2];
    CHECK(pipe(ends) == 0);
    struct pollfd fds[] = {{ends[0], POLLIN, 9}, {ends[1], POLLOUT, 9}, {-1, 0, 9}, {99, 0, 9}};
    SHOW(poll(fds, COUNT(fds), -1));
    for (int i = 0; i < COUNT(fds); i++)
        SHOW(fds[i].revents);

    fd_set readable;
    struct timeval timeout = {0, 5000};
    FD_ZERO(&readable);
    FD_SET(ends[0], &readable);
    SHOW(select(ends[0] + 1, &readable, NULL, NULL, &timeout));
    printf("set %d, left %ld\n", FD_ISSET(ends[0], &readable), timeout.tv_usec);
    put(ends[1], "x");
    close(ends[1]);
    CHECK(dup2(ends[0], 200) == 200);
    FD_SET(200, &readable);
    SHOW(select(201, &readable, NULL, NULL, NULL));
    SHOW(FD_ISSET(200, &readable));
    FD_SET(99, &readable);
    SHOW(select(201, &readable, NULL, NULL, NULL));
    SHOW(poll(fds, 1, 0));
    SHOW(fds[0].revents == (POLLIN | POLLHUP));
}
