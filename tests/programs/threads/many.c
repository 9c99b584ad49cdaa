// Forty threads live at once, each with its own id and result, in one process.
#include "check.h"

static pthread_barrier_t all_started;
static pid_t ids[40], process;

static void *square(void *argument) {
    long i = (long)argument;
    ids[i] = gettid();
    CHECK(getpid() == process);
    pthread_barrier_wait(&all_started);
    return (void *)(i * i);
}

int main(void) {
    pthread_t threads[COUNT(ids)];
    long sum = 0, clashes = 0;
    process = getpid();
    pthread_barrier_init(&all_started, NULL, COUNT(ids));
    for (long i = 0; i < COUNT(ids); i++)
        threads[i] = start_thread(square, (void *)i);
    for (int i = 0; i < COUNT(ids); i++) {
        sum += join_thread(threads[i]);
        clashes += ids[i] == process;
        for (int j = 0; j < i; j++)
            clashes += ids[i] == ids[j];
    }
    SHOW(sum);
    SHOW(clashes);
    SHOW(gettid() == process);
}
