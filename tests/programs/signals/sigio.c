// A descriptor in O_ASYNC mode sends the chosen signal, with its number and events.
#include "check.h"

int main(void) {
    int ends[2];
    CHECK(pipe(ends) == 0);
    sigset_t set = block(SIGRTMIN);
    block(SIGIO);
    SHOW(fcntl(ends[0], F_SETOWN, getpid()));
    SHOW(fcntl(ends[0], F_GETOWN) == getpid());
    SHOW(fcntl(ends[0], F_SETSIG, SIGRTMIN));
    SHOW(fcntl(ends[0], F_GETSIG));
    SHOW(fcntl(ends[0], F_SETFL, O_ASYNC));
    put(ends[1], "x");
    siginfo_t info;
    SHOW(sigwaitinfo(&set, &info));
    SHOW(info.si_code == POLL_IN);
    SHOW(info.si_fd == ends[0]);
    SHOW(info.si_band & POLLIN);
}
