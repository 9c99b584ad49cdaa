// A vfork parent resumes when the child execs, or dies, and sees its last stores.
#include "check.h"

static volatile int stage;

int main(int argc, UNUSED char **argv) {
    if (argc > 1) {
        SHOW_TEXT(get(0));
        return 6;
    }
    int ends[2];
    CHECK(pipe(ends) == 0);
    pid_t child = vfork();
    if (child == 0) {
        dup2(ends[0], 0);
        stage = 1;
        exec_self("again");
    }
    SHOW(stage);
    put(ends[1], "the parent runs");
    show_end("child", child);

    child = vfork();
    if (child == 0) {
        stage = 2;
        kill(getpid(), SIGTERM);
        _exit(1);
    }
    SHOW(stage);
    show_end("child", child);
}
