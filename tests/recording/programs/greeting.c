#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static __thread int calls;

static void *greet(void *name) {
    printf("hello, %s: call %d, %.3f\n", (char *)name, ++calls, atof("2.5") / 3);
    return NULL;
}

int main(int argc, char **argv) {
    for (int i = 1; i < argc; i++)
        greet(argv[i]);
    pthread_t thread;
    pthread_create(&thread, NULL, greet, "thread");
    pthread_join(thread, NULL);
    return 7;
}
