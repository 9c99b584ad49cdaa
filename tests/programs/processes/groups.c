// A process group is signalled and waited for as one.
#include "check.h"

int main(void) {
    int status;
    pid_t leader = start_child(sleep_forever), member = start_child(sleep_forever);
    pid_t outsider = start_child(sleep_forever);
    SHOW(getpgid(leader) == getpgrp());
    CHECK(setpgid(leader, 0) == 0 && setpgid(member, leader) == 0);
    SHOW(getpgid(member) == leader);
    SHOW(setpgid(outsider, member));
    SHOW(kill(-leader, SIGTERM));
    while (waitpid(-leader, &status, 0) > 0)
        SHOW_TEXT(signal_name(WTERMSIG(status)));
    SHOW(waitpid(outsider, &status, WNOHANG));
    kill(outsider, SIGKILL);
    show_end("outsider", outsider);
}
