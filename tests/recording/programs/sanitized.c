// Leaks one block and races on one variable. Another block is known only to a thread that runs on.
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

static atomic_int started;
int raced;
void *volatile leaked;

static void *hold(void *unused) {
    volatile char *held = malloc(100);
    raced++;
    atomic_store_explicit(&started, 1, memory_order_relaxed);
    for (;;)
        held[0]++;
    return unused;
}

static void *leak(void *unused) {
    leaked = malloc(24);
    leaked = NULL;
    return unused;
}

int main(void) {
    pthread_t holder, leaker;
    pthread_create(&holder, NULL, hold, NULL);
    while (!atomic_load_explicit(&started, memory_order_relaxed))
        continue;
    raced++;
    pthread_create(&leaker, NULL, leak, NULL);
    pthread_join(leaker, NULL);
    puts("done");
    fflush(stdout);
}
