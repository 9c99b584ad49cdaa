// Threads blocked in read, poll and write do not hold up the one that frees them.
#include "check.h"

static int input[2], polled[2], output[2];
static char data[32 * PAGE];

static void *reader(UNUSED void *argument) { return (void *)strlen(get(input[0])); }
static void *writer(UNUSED void *argument) { return (void *)write(output[1], data, sizeof data); }

static void *poller(UNUSED void *argument) {
    return (void *)(long)poll(&(struct pollfd){polled[0], POLLIN, 0}, 1, -1);
}

int main(void) {
    CHECK(pipe(input) == 0 && pipe(polled) == 0 && pipe(output) == 0);
    pthread_t reading = start_thread(reader, NULL), polling = start_thread(poller, NULL);
    pthread_t writing = start_thread(writer, NULL);
    sleep_ms(20);
    put(polled[1], "x");
    SHOW(join_thread(polling));
    put(input[1], "hello");
    SHOW(join_thread(reading));
    char chunk[PAGE];
    for (long left = sizeof data, count; left > 0; left -= count)
        CHECK((count = read(output[0], chunk, sizeof chunk)) > 0);
    SHOW(join_thread(writing));
}
