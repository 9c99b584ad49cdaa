// setsid starts a session without a terminal, and a group leader may not call it.
#include "check.h"

static HANDLER(announce) { puts("the group's signal reached its sender"); }

static void new_session(void) {
    CHECK(setsid() == getpid());
    SHOW(getsid(0) == getpid());
    SHOW(getpgrp() == getpid());
    SHOW_OK(setsid());
    SHOW(setpgid(0, getpgid(getppid())));
    SHOW_OK(open("/dev/tty", O_RDWR));
    handle(SIGUSR1, announce, 0);
    SHOW(kill(0, SIGUSR1));
}

static void group_leader(void) {
    SHOW(setpgid(0, 0));
    SHOW_OK(setsid());
}

int main(void) {
    IN_CHILD(new_session);
    IN_CHILD(group_leader);
}
