// A vfork child writes to its parent's memory, but has its own descriptors and actions.
#include "check.h"

static volatile int global;

int main(void) {
    volatile int local = 0;
    int fd = make_file("file", "still open");
    pid_t child = vfork();
    if (child == 0) {
        sleep_ms(10);
        global = 1;
        local = 2;
        close(fd);
        signal(SIGUSR1, SIG_IGN);
        block(SIGUSR2);
        _exit(3);
    }
    SHOW(global);
    SHOW(local);
    SHOW_TEXT(get(fd));
    SHOW(signal(SIGUSR1, SIG_DFL) == SIG_DFL);
    SHOW(is_blocked(SIGUSR2));
    show_end("child", child);
}
