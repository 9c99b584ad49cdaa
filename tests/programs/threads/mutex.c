// A contended mutex keeps every update, even when its holder yields.
#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static long total;

static void *add(UNUSED void *argument) {
    for (int i = 0; i < 2000; i++) {
        pthread_mutex_lock(&mutex);
        long before = total;
        if (i % 200 == 0)
            sched_yield();
        total = before + 1;
        pthread_mutex_unlock(&mutex);
    }
    return NULL;
}

int main(void) {
    pthread_t threads[4];
    for (int i = 0; i < COUNT(threads); i++)
        threads[i] = start_thread(add, NULL);
    for (int i = 0; i < COUNT(threads); i++)
        join_thread(threads[i]);
    SHOW(total);
}
