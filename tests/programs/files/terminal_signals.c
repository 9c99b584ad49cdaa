// A controlling terminal signals its foreground group: keys, resizing, hang-up.
#include "check.h"

#include <pty.h>

static void show_signal(int sig) {
    sigset_t set = block(sig);
    siginfo_t info;
    CHECK(sigwaitinfo(&set, &info) == sig);
    printf("%s, from the kernel %d\n", signal_name(sig), info.si_code == SI_KERNEL);
}

static void session(void) {
    int master, slave;
    CHECK(setsid() > 0 && openpty(&master, &slave, NULL, NULL, NULL) == 0);
    SHOW_OK(tcgetpgrp(slave));
    CHECK(ioctl(slave, TIOCSCTTY, 0) == 0);
    SHOW(tcsetpgrp(slave, getpid()));
    SHOW(tcgetpgrp(slave) == getpid());
    SHOW(tcgetsid(slave) == getpid());
    block(SIGINT);
    block(SIGWINCH);
    block(SIGHUP);
    put(master, "\003");
    show_signal(SIGINT);
    CHECK(ioctl(master, TIOCSWINSZ, &(struct winsize){30, 100, 0, 0}) == 0);
    show_signal(SIGWINCH);
    close(master);
    show_signal(SIGHUP);
}

int main(void) { IN_CHILD(session); }
