// waitid describes each change of a child, and WNOWAIT leaves it to be seen again.
#include "check.h"

static void show_change(pid_t child, int options) {
    siginfo_t info;
    memset(&info, 0xff, sizeof info);
    CHECK(waitid(P_PID, child, &info, options) == 0);
    printf("%s, code %d, status %d, pid %s\n", signal_name(info.si_signo), info.si_code,
           info.si_status, info.si_pid == child ? "right" : info.si_pid ? "wrong" : "zero");
}

int main(void) {
    siginfo_t info;
    pid_t child = start_child(sleep_forever);
    SHOW(waitid(P_ALL, 0, &info, 0));
    show_change(child, WEXITED | WNOHANG);
    kill(child, SIGSTOP);
    show_change(child, WSTOPPED);
    kill(child, SIGCONT);
    show_change(child, WCONTINUED);
    kill(child, SIGTERM);
    show_change(child, WEXITED | WNOWAIT);
    SHOW(kill(child, 0));
    show_change(child, WEXITED);
    SHOW(waitid(P_ALL, 0, &info, WEXITED));
}
