/* Tests name this file's lines by number. */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct node {
    int key;
    struct node *next;
};

int total;
char page[5000];
struct node ring[3] = {{1, ring + 1}, {2, ring + 2}, {3, ring}}, *cursor = ring;

int add(int amount) {
    int before = total;
    total += amount;
    return before;
}

int depth(int n) {
    int local = n;
    if (n)
        local += depth(n - 1);
    return local;
}

static void on_signal(int number) {
    total = -number;
}

static void *worker(void *amount) {
    add((int)(long)amount);
    return NULL;
}

void smash(const char *text) {
    char small[8];
    strcpy(small, text);
    add(0);
}

int main(int argc, char **argv) {
    setvbuf(stdout, NULL, _IONBF, 0);
    for (int i = 1; i <= 5; i++)
        add(i);
    printf("total \033[31m%d\n", total);
    cursor = cursor->next;
    ring[1].key = 20;
    ring[0].key = 10;
    page[4999] = 1;
    int got = (int)read(open("/dev/zero", O_RDONLY), page + 4000, 1000);
    depth(3);
    pthread_t thread;
    pthread_create(&thread, NULL, worker, (void *)100);
    pthread_join(thread, NULL);
    signal(SIGUSR1, on_signal);
    raise(SIGUSR1);
    if (argc > 1)
        smash(argv[1]);
    return got != 1000;
}
