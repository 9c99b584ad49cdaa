// A waiter requeued to a priority-inheritance futex wakes up owning it.
#include "check.h"

static int condition;
static atomic_uint lock;

static void *wait_for_lock(UNUSED void *argument) {
    SHOW(futex(&condition, FUTEX_WAIT_REQUEUE_PI_PRIVATE, 0, NULL, &lock, 0));
    SHOW((lock & FUTEX_TID_MASK) == (unsigned)gettid());
    SHOW(futex(&lock, FUTEX_UNLOCK_PI_PRIVATE, 0, NULL, NULL, 0));
    return NULL;
}

int main(void) {
    long moved;
    lock = gettid();
    pthread_t thread = start_thread(wait_for_lock, NULL);
    while ((moved = futex(&condition, FUTEX_CMP_REQUEUE_PI_PRIVATE, 1, (void *)1, &lock, 0)) == 0)
        sleep_ms(1);
    CHECK(moved == 1);
    SHOW((lock & FUTEX_WAITERS) != 0);
    CHECK(futex(&lock, FUTEX_UNLOCK_PI_PRIVATE, 0, NULL, NULL, 0) == 0);
    join_thread(thread);
}
