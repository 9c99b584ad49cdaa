/* Four ways to be large: `large KIND SIZE`. */
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static unsigned long table[1 << 12];

/* About ten instructions a round at -O1. */
static unsigned long churn(unsigned long state, long rounds) {
    for (long i = 0; i < rounds; i++) {
        state = state * 6364136223846793005UL + 1442695040888963407UL;
        table[state >> 52] += state ^ i;
    }
    return state;
}

static unsigned long fill_heap(long megabytes) {
    unsigned long *heap = malloc(megabytes << 20), total = 0;
    for (long i = 0; i < megabytes << 17; i++)
        heap[i] = i;
    for (long i = 0; i < megabytes << 17; i += 512)
        total += heap[i];
    return total;
}

static pthread_barrier_t barrier;

static void *worker(void *seed) {
    for (int turn = 0; turn < 10; turn++) {
        seed = (void *)churn((unsigned long)seed, 50000);
        pthread_barrier_wait(&barrier);
    }
    return seed;
}

static unsigned long run_threads(long count) {
    pthread_t threads[count];
    pthread_barrier_init(&barrier, NULL, count);
    for (long i = 0; i < count; i++)
        pthread_create(&threads[i], NULL, worker, (void *)i);
    for (long i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    return table[0];
}

static unsigned long read_noise(long megabytes) {
    static unsigned long buffer[1 << 13];
    unsigned long total = 0;
    int noise = open("/dev/urandom", O_RDONLY);
    for (long i = 0; i < megabytes << 4 && read(noise, buffer, sizeof buffer) > 0; i++)
        for (int word = 0; word < 1 << 13; word += 8)
            total += buffer[word];
    return total;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long size = atol(argv[2]);
    printf("%lu\n", !strcmp(argv[1], "instructions") ? churn(1, size * 100000)
                    : !strcmp(argv[1], "heap")       ? fill_heap(size)
                    : !strcmp(argv[1], "threads")    ? run_threads(size)
                                                     : read_noise(size));
}
