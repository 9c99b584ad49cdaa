// A stopped process runs none of its threads until SIGCONT, and wait reports both.
#include "check.h"

static atomic_long *progress;

static void *work(UNUSED void *argument) {
    for (;; sleep_ms(1))
        ++*progress;
    return NULL;
}

static void two_workers(void) {
    start_thread(work, NULL);
    work(NULL);
}

static void stop_and_continue(pid_t child, int sig) {
    int status;
    CHECK(kill(child, sig) == 0 && waitpid(child, &status, WUNTRACED) == child);
    SHOW(WIFSTOPPED(status));
    SHOW_TEXT(signal_name(WSTOPSIG(status)));
    long before = *progress;
    sleep_ms(20);
    SHOW(*progress - before);
    CHECK(kill(child, SIGCONT) == 0 && waitpid(child, &status, WCONTINUED) == child);
    SHOW(WIFCONTINUED(status));
    while (*progress == before)
        sleep_ms(1);
}

int main(void) {
    progress = map_pages(1, PROT_RW, MAP_SHARED);
    signal(SIGTSTP, SIG_DFL);
    pid_t child = start_child(two_workers);
    // An orphaned process group would ignore SIGTSTP.
    CHECK(setpgid(child, child) == 0);
    while (*progress < 4)
        sleep_ms(1);
    stop_and_continue(child, SIGSTOP);
    stop_and_continue(child, SIGTSTP);
    kill(child, SIGKILL);
    show_end("child", child);
}
