// Requeueing moves waiters to another word, where wakes find them by count.
#include "check.h"

static int first, second;

static void *wait_on_first(UNUSED void *argument) {
    return (void *)futex(&first, FUTEX_WAIT_PRIVATE, 0, NULL, NULL, 0);
}

int main(void) {
    pthread_t threads[4];
    for (int i = 0; i < COUNT(threads); i++)
        threads[i] = start_thread(wait_on_first, NULL);
    SHOW(futex(&first, FUTEX_CMP_REQUEUE_PRIVATE, 0, (void *)4, &second, 1));
    for (long moved = 0; moved < COUNT(threads); sleep_ms(1)) {
        long count = futex(&first, FUTEX_CMP_REQUEUE_PRIVATE, 0, (void *)4, &second, 0);
        CHECK(count >= 0);
        moved += count;
    }
    SHOW(futex(&first, FUTEX_WAKE_PRIVATE, INT_MAX, NULL, NULL, 0));
    SHOW(futex(&second, FUTEX_REQUEUE_PRIVATE, 1, (void *)1, &first, 0));
    SHOW(futex(&first, FUTEX_WAKE_PRIVATE, INT_MAX, NULL, NULL, 0));
    SHOW(futex(&second, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0));
    SHOW(futex(&second, FUTEX_WAKE_PRIVATE, INT_MAX, NULL, NULL, 0));
    for (int i = 0; i < COUNT(threads); i++)
        SHOW(join_thread(threads[i]));
}
