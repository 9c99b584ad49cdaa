// A process's signal goes to a thread that takes it; a thread's waits for its owner.
#include "check.h"

static __thread const char *name = "main";
static pthread_barrier_t step;
static int ends[2];

static HANDLER(announce) {
    printf("%s in %s\n", signal_name(sig), name);
    put(ends[1], "x");
}

static void *worker(UNUSED void *argument) {
    name = "worker";
    SHOW(is_blocked(SIGUSR1));
    unblock(SIGUSR1);
    unblock(SIGUSR2);
    pthread_barrier_wait(&step);
    SHOW(is_pending(SIGUSR2));
    return NULL;
}

int main(void) {
    CHECK(pipe(ends) == 0);
    pthread_barrier_init(&step, NULL, 2);
    handle(SIGUSR1, announce, 0);
    handle(SIGUSR2, announce, 0);
    block(SIGUSR1);
    block(SIGUSR2);
    raise(SIGUSR2);
    pthread_t thread = start_thread(worker, NULL);
    kill(getpid(), SIGUSR1);
    await_byte(ends[0]);
    pthread_kill(thread, SIGUSR1);
    await_byte(ends[0]);
    pthread_barrier_wait(&step);
    join_thread(thread);
    unblock(SIGUSR2);
}
