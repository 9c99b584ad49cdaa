/* Tests find a line by the word in its comment. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct point {
    int x, y;
};

int squares[5000];
volatile long spins;

static int square(int n) {
    int result = n * n; /* square */
    return result;
}

static void *work(void *point) {
    ((struct point *)point)->y = 9; /* work */
    return NULL;
}

int main(int argc, char **argv) {
    struct point point = {1, 2}; /* first */
    printf("Content-Length: 2\r\n\r\n%s %d\n", getenv("GREETING"), getchar());
    fflush(stdout);
    for (int i = 0; i < 5000; i++)
        squares[i] = square(i); /* fill */
    pthread_t worker;
    pthread_create(&worker, NULL, work, &point); /* filled */
    pthread_join(worker, NULL);
    fputs("joined\n", stderr); /* joined */
    while (argc > 1 && !strcmp(argv[1], "wait"))
        pause();
    return argc > 1 ? *(int *)8 : 0; /* last */
}
