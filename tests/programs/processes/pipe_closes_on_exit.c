// A pipe reaches its end when the last process holding it exits or execs.
#include "check.h"

int main(int argc, UNUSED char **argv) {
    if (argc > 1)
        sleep_forever();
    for (int by_exec = 0; by_exec < 2; by_exec++) {
        int ends[2];
        CHECK(pipe2(ends, O_CLOEXEC) == 0);
        pid_t child = fork();
        CHECK(child >= 0);
        if (child == 0) {
            prctl(PR_SET_PDEATHSIG, SIGKILL);
            put(ends[1], "last words");
            if (by_exec)
                exec_self("again");
            _exit(0);
        }
        close(ends[1]);
        SHOW_TEXT(get(ends[0]));
        SHOW_TEXT(get(ends[0]));
        if (by_exec)
            kill(child, SIGTERM);
        show_end("child", child);
    }
}
