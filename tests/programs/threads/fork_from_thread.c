// A child forked by a thread has that thread alone, and can start more.
#include "check.h"

static __thread int local;
static atomic_int ticks;

static void *tick(UNUSED void *argument) {
    for (;; sleep_ms(1))
        ticks++;
    return NULL;
}

static void *echo(void *argument) { return argument; }

static void child(void) {
    int before = ticks;
    SHOW(local);
    SHOW(gettid() == getpid());
    sleep_ms(10);
    SHOW(ticks - before);
    SHOW(join_thread(start_thread(echo, (void *)8)));
}

static void *forker(UNUSED void *argument) {
    local = 3;
    IN_CHILD(child);
    return NULL;
}

int main(void) {
    start_thread(tick, NULL);
    join_thread(start_thread(forker, NULL));
}
