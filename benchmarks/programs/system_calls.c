/* Makes one kind of system call many times, and prints the microseconds that each took. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/futex.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { ROUNDS = 50000 };

static int turn, zeros, nothing;
static char buffer[4096];

static void play(int side) {
    while (__atomic_load_n(&turn, __ATOMIC_ACQUIRE) != side)
        syscall(SYS_futex, &turn, FUTEX_WAIT_PRIVATE, !side, NULL);
    __atomic_store_n(&turn, !side, __ATOMIC_RELEASE);
    syscall(SYS_futex, &turn, FUTEX_WAKE_PRIVATE, 1);
}

static void *partner(void *unused) {
    for (int i = 0; i < ROUNDS; i++)
        play(1);
    return unused;
}

/* Returns how many calls, or thread switches, it made. */
static int once(const char *kind) {
    struct stat status;
    struct timespec now;
    switch (kind[0]) {
    case 'g':
        return getppid() > 0;
    case 'c':
        return !clock_gettime(CLOCK_MONOTONIC, &now);
    case 'r':
        return read(zeros, buffer, sizeof buffer) > 0;
    case 'w':
        return write(nothing, buffer, sizeof buffer) > 0;
    case 's':
        return !stat("/etc/passwd", &status);
    case 'o':
        return 2 * !close(open("/etc/passwd", O_RDONLY));
    case 'm':
        return 2 * !munmap(mmap(NULL, 1 << 16, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 1 << 16);
    default:
        play(0);
        return 2;
    }
}

int main(int argc, char **argv) {
    const char *kind = argc > 1 ? argv[1] : "getppid";
    zeros = open("/dev/zero", O_RDONLY);
    nothing = open("/dev/null", O_WRONLY);
    pthread_t thread;
    if (!strcmp(kind, "thread switch"))
        pthread_create(&thread, NULL, partner, NULL);
    struct timespec start, end;
    long count = 0;
    clock_gettime(CLOCK_MONOTONIC, &start);
    for (int i = 0; i < ROUNDS; i++)
        count += once(kind);
    clock_gettime(CLOCK_MONOTONIC, &end);
    printf("%f\n", ((end.tv_sec - start.tv_sec) * 1e6 + (end.tv_nsec - start.tv_nsec) / 1e3) / count);
    return 0;
}
