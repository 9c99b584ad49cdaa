// Atomic additions and compare-and-swap loops lose nothing to preemption.
#include "check.h"

static atomic_long added, swapped;

static void *add(UNUSED void *argument) {
    for (int i = 0; i < 50000; i++) {
        added++;
        long old = swapped;
        while (!atomic_compare_exchange_weak(&swapped, &old, old + 2)) {
        }
    }
    return NULL;
}

int main(void) {
    pthread_t first = start_thread(add, NULL), second = start_thread(add, NULL);
    add(NULL);
    join_thread(first);
    join_thread(second);
    SHOW(added);
    SHOW(swapped);
}
