// The process lives on after its main thread, and still takes signals.
#include "check.h"

static HANDLER(announce) { puts("handler"); }

static void *outlive(void *main_thread) {
    SHOW(join_thread((pthread_t)main_thread));
    SHOW(kill(getpid(), SIGUSR1));
    exit(5);
}

int main(void) {
    handle(SIGUSR1, announce, 0);
    start_thread(outlive, (void *)pthread_self());
    block(SIGUSR1);
    pthread_exit((void *)42);
}
