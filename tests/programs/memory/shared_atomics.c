// Atomic operations on shared memory lose nothing between processes.
#include "check.h"

static struct {
    pthread_barrier_t start;
    atomic_long added, swapped;
} *shared;

static void add(void) {
    pthread_barrier_wait(&shared->start);
    for (int i = 0; i < 20000; i++) {
        shared->added++;
        long old = shared->swapped;
        while (!atomic_compare_exchange_weak(&shared->swapped, &old, old + 2)) {
        }
    }
}

int main(void) {
    pthread_barrierattr_t attributes;
    shared = map_pages(1, PROT_RW, MAP_SHARED);
    pthread_barrierattr_init(&attributes);
    pthread_barrierattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    CHECK(pthread_barrier_init(&shared->start, &attributes, 2) == 0);
    pid_t child = start_child(add);
    add();
    show_end("child", child);
    SHOW(shared->added);
    SHOW(shared->swapped);
}
