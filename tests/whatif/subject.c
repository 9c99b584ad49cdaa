/* Functions for what-ifs to call, and a main that they change. With arguments, it calls one. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#ifndef ROUNDS
#define ROUNDS 3000
#endif
#ifndef FACTOR
#define FACTOR 3
#endif

volatile long rounds = ROUNDS, total;
char *volatile untouched;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

long factor(void) {
    return FACTOR;
}

long fibonacci(long n) {
    return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2);
}

long greet(long n) {
    long length = printf("hello %ld %.3f\n", n, n / 7.0);
    fflush(stdout);
    return length + fprintf(stderr, "warned\n");
}

static int ascending(const void *left, const void *right) {
    return (*(long *)left > *(long *)right) - (*(long *)left < *(long *)right);
}

/* Grows through brk, mmap and mremap. */
long allocate(long n) {
    unsigned long sum = 0;
    long *items = NULL;
    for (long size = 64; size <= n; size *= 2) {
        items = realloc(items, size * 512);
        for (long i = size == 64 ? 0 : size / 2; i < size; i++)
            items[i * 64] = i * 7919 % 1009, sum += !malloc(100);
    }
    for (long i = 0; i < n; i++)
        items[i] = items[i * 64];
    qsort(items, 500, sizeof *items, ascending);
    for (long i = 0; i < n; i++)
        sum = sum * 31 + items[i];
    free(items);
    return sum >> 1;
}

long remap(long n) {
    char *pages = mmap(0, 8192, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    pages[0] = pages[4096] = 5;
    madvise(pages, 4096, MADV_DONTNEED);
    mprotect(pages, 8192, PROT_READ);
    if (n == 1)
        pages[0] = 1;
    long sum = pages[0] * 10 + pages[4096];
    munmap(pages, 8192);
    return n == 2 ? pages[0] : sum;
}

long transcend(long n) {
    return atan2l(n, 3) * expl(n) * 1e6;
}

long poke(long address) {
    return *(volatile long *)address = 1;
}

long spin(long n) {
    while (n)
        ;
    return 0;
}

long create(long n) {
    return open("created-by-a-what-if", O_CREAT | O_WRONLY, 0600) + n;
}

long give_up(long n) {
    abort();
}

long leave(long n) {
    exit(n);
}

long take_lock(long n) {
    return pthread_mutex_lock(&lock) + n;
}

long own_id(long n) {
    return gettid() + n;
}

long peek(long n) {
    return untouched[n];
}

void *bystander(void *unused) {
    take_lock(0);
    return unused;
}

void checkpoint(void) {}

int main(int count, char **arguments) {
    long (*functions[])(long) = {fibonacci, greet, allocate, remap, transcend};
    if (count == 3)
        return printf("%ld\n", functions[atoi(arguments[1])](atol(arguments[2]))) < 0;
    if (count == 2) {
        pthread_t thread;
        untouched = mmap(0, 8192, PROT_READ, MAP_SHARED, open(arguments[1], O_RDWR), 0);
        take_lock(0);
        pthread_create(&thread, NULL, bystander, NULL);
        usleep(50000);
    }
    checkpoint();
    for (long i = 0; i < rounds; i++)
        total += i * factor();
    printf("%ld\n", total);
    return total % 100;
}
