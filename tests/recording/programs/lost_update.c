/* Two threads add to a counter without a lock. The plain schedule runs one after the other. */
#include <pthread.h>
#include <stdio.h>

static volatile int counter;

static void *add(void *unused) {
    for (int i = 0; i < 1000; i++)
        counter++;
    return unused;
}

int main(void) {
    pthread_t threads[2];
    for (int i = 0; i < 2; i++)
        pthread_create(&threads[i], NULL, add, NULL);
    for (int i = 0; i < 2; i++)
        pthread_join(threads[i], NULL);
    printf("%d\n", counter);
    return 0;
}
