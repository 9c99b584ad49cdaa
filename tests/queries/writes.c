/* Every way in which memory gets written. */
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define APART __attribute__((noinline, noclone))

typedef long Pair __attribute__((vector_size(16)));

static volatile long total;
volatile int flag, tickets;
volatile Pair pair;
int table[300];
char line[16];
volatile int *shared;
volatile struct {
    int id;
    unsigned low : 3, high : 5;
    double weight;
} item;

APART long sum_down(int n) {
    long sum = n;
    for (int i = 1; i <= 3; i++) {
        sum += n > 0 && i == 2 ? sum_down(n - 1) : i * flag + i;
        total += i; /* summing */
    }
    return sum;
}

APART void *take_tickets(void *unused) {
    for (int i = 0; i < 5; i++)
        __sync_fetch_and_add(&tickets, 1);
    return unused;
}

int main(int argc, char **argv) {
    int steps = 0, ends[2];
    for (int round = 0; round < 300; round++) {
        total += round % 3; /* adding */
        steps++;
    }
    flag = 1;
    flag = 0;
    printf("sum %ld\n", sum_down(argc + 1)); /* printing */
    pair = (Pair){argc, 7};
    memset(table, 1, sizeof table - 1 + argc);
    table[17] = steps;
    item.id = 4;
    item.high = 21;
    item.weight = 2.5;
    if (pipe(ends) || write(ends[1], "hello", 5) != 5 || read(ends[0], line, sizeof line) != 5)
        return 1;
    pthread_t thread;
    pthread_create(&thread, NULL, take_tickets, NULL);
    pthread_join(thread, NULL);
    take_tickets(NULL);
    open("/no/such/file", O_RDONLY | O_DIRECTORY);
    shared = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    *shared = 1;
    if (!fork()) {
        *shared = 42;
        execl("/bin/echo", "echo", "from the child", NULL);
    }
    wait(NULL);
    fputs(line, stderr); /* complaining */
    printf("total %ld, shared %d\n", total, *shared); /* last */
    return 0;
}
