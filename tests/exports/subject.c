#include <fcntl.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static pthread_barrier_t ready;
static jmp_buf escape;
int total;
char zeros[1 << 22], *mapped, *fleeting, input[4];

static int fibonacci(int n) {
    if (n < 2)
        return n;
    return fibonacci(n - 1) + fibonacci(n - 2);
}

static void never(void) {
    total = -1;
}

static void *waits(void *unused) {
    pthread_barrier_wait(&ready);
    for (;;)
        pause();
    return unused;
}

static void jumps(void) {
    longjmp(escape, 1);
}

static double halfway(double ratio) {
    return ratio / 2;
}

int main(int argc, char **argv) {
    pthread_t thread;
    pthread_barrier_init(&ready, NULL, 2);
    pthread_create(&thread, NULL, waits, NULL);
    pthread_barrier_wait(&ready);
    int file = open(argv[1], O_RDONLY);
    mapped = mmap(NULL, 1 << 14, PROT_READ, MAP_SHARED, file, 0);
    total = read(file, input, 3) + mapped[0];
    if (!setjmp(escape))
        jumps();
    total = fibonacci(14);
    fleeting = mmap(NULL, 1 << 22, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
    fleeting[1 << 21] = 7;
    total += halfway(2.5);
    fleeting[1 << 21] = 0;
    if (argc > 9)
        never();
    if (argc > 2)
        *(volatile int *)8 = 1;
    return 0;
}
