// Asynchronous cancellation ends a thread that only spins.
#include "check.h"

static int ends[2];

static void *idle(UNUSED void *argument) { sleep_forever(); }

static void *spin(UNUSED void *argument) {
    put(ends[1], "x");
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
    for (;;) {
    }
    return NULL;
}

static void cancel(pthread_t thread) {
    CHECK(pthread_cancel(thread) == 0);
    SHOW(join_thread(thread) == (long)PTHREAD_CANCELED);
}

int main(void) {
    CHECK(pipe(ends) == 0);
    // The first cancellation loads the unwinder, which would be slow beside a spinning thread.
    cancel(start_thread(idle, NULL));
    pthread_t thread = start_thread(spin, NULL);
    await_byte(ends[0]);
    usleep(200);
    cancel(thread);
}
