// A priority-inheritance futex holds its owner's id, and unlocking hands it over.
#include "check.h"

static atomic_uint word;

static void *contend(UNUSED void *argument) {
    SHOW(futex(&word, FUTEX_TRYLOCK_PI_PRIVATE, 0, NULL, NULL, 0));
    SHOW(futex(&word, FUTEX_UNLOCK_PI_PRIVATE, 0, NULL, NULL, 0));
    struct timespec deadline = after_ms(CLOCK_REALTIME, 5);
    SHOW(futex(&word, FUTEX_LOCK_PI_PRIVATE, 0, &deadline, NULL, 0));
    return NULL;
}

static void *take_over(UNUSED void *argument) {
    SHOW(futex(&word, FUTEX_LOCK_PI_PRIVATE, 0, NULL, NULL, 0));
    SHOW((word & FUTEX_TID_MASK) == (unsigned)gettid());
    SHOW(futex(&word, FUTEX_UNLOCK_PI_PRIVATE, 0, NULL, NULL, 0));
    return NULL;
}

int main(void) {
    SHOW(futex(&word, FUTEX_LOCK_PI_PRIVATE, 0, NULL, NULL, 0));
    SHOW(word == (unsigned)gettid());
    SHOW(futex(&word, FUTEX_LOCK_PI_PRIVATE, 0, NULL, NULL, 0));
    join_thread(start_thread(contend, NULL));
    word = gettid();
    pthread_t thread = start_thread(take_over, NULL);
    while (!(word & FUTEX_WAITERS))
        sleep_ms(1);
    CHECK(futex(&word, FUTEX_UNLOCK_PI_PRIVATE, 0, NULL, NULL, 0) == 0);
    join_thread(thread);
    SHOW(word);
}
