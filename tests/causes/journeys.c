/* Each function takes a value on a journey into `result`. A comment marks the lines that it must
 * pass, newest first, and last the kind of origin. */
#define _GNU_SOURCE
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define APART __attribute__((noinline))
#define KEEP(pointer) __asm__ volatile("" : : "r"(pointer) : "memory")

struct record {
    long id, weight;
    char name[48];
};

volatile long result, first, second, seven = 7, from_file = 0x1122334455, never_written;
volatile int narrow;
volatile size_t length;
char *volatile cursor;

APART void arrived(void) {
    KEEP(0);
}

APART void copies(void) {
    first = 1234567;  /* copies 3 constant */
    second = first;   /* copies 2 */
    result = second;  /* copies 1 */
}

APART void same_value(void) {
    first = 5;
    second = 5;      /* same_value 2 constant */
    result = first;
    result = second; /* same_value 1 */
}

APART void product(void) {
    first = seven * from_file; /* product 2 computed */
    result = first;            /* product 1 */
}

APART void widened(void) {
    narrow = -77;    /* widened 2 constant */
    result = narrow; /* widened 1 */
}

APART void whole_struct(void) {
    static struct record one, other;
    one.weight = seven * seven; /* whole_struct 3 computed */
    KEEP(&one);
    other = one; /* whole_struct 2 */
    KEEP(&other);
    result = other.weight; /* whole_struct 1 */
}

APART void by_memcpy(void) {
    char *from = calloc(1, 20000), *to = calloc(1, 20000);
    *(volatile int *)(from + 104) = 0x12345678; /* by_memcpy 3 constant */
    arrived();
    memcpy(to + 5, from + 1, length); /* by_memcpy 2 */
    KEEP(to);
    result = *(int *)(to + 108); /* by_memcpy 1 */
}

APART void by_realloc(void) {
    long *block = malloc(length), *neighbour = malloc(length);
    KEEP(neighbour);
    block[9] = seven * from_file; /* by_realloc 3 computed */
    block = realloc(block, 3 * length); /* by_realloc 2 */
    result = block[9]; /* by_realloc 1 */
}

APART void by_mremap(void) {
    int both = PROT_READ | PROT_WRITE, flags = MAP_PRIVATE | MAP_ANONYMOUS;
    long *old = mmap(0, 8192, both, flags, -1, 0), *new = mmap(0, 8192, both, flags, -1, 0);
    old[600] = 31337, arrived(); /* by_mremap 3 constant */
    mremap(old, 8192, 8192, MREMAP_MAYMOVE | MREMAP_FIXED, new); /* by_mremap 2 */
    result = new[600]; /* by_mremap 1 */
}

APART void by_bytes(void) {
    first = seven * from_file; /* by_bytes 3 computed */
    for (size_t i = 0; i < sizeof first; i++)
        ((volatile char *)&second)[i] = ((volatile char *)&first)[i]; /* by_bytes 2 */
    result = second; /* by_bytes 1 */
}

APART void filled(void) {
    long *block = malloc(length);
    memset(block, 0, length); /* filled 2 constant */
    KEEP(block);
    result = block[12]; /* filled 1 */
}

APART void chosen(void) {
    first = 40;
    second = 40; /* chosen 2 constant */
    long a = first, b = second;
    result = seven > 100 ? a : b; /* chosen 1 */
}

APART long busy(long n) {
    long a = first, b = second;
    arrived();
    return a * n + b;
}

APART void across_calls(void) {
    long kept = seven * from_file; /* across_calls 2 computed */
    KEEP(kept);
    for (int i = 0; i < 3000; i++)
        first = busy(i);
    result = kept; /* across_calls 1 */
}

APART void from_kernel(void) {
    int ends[2];
    long got;
    if (pipe(ends) || write(ends[1], "12345678", 8) != 8)
        abort();
    if (read(ends[0], &got, 8) == 8) /* from_kernel 2 syscall */
        result = got; /* from_kernel 1 */
}

APART void returned_by_kernel(void) {
    result = getppid(); /* returned_by_kernel 1 syscall */
}

APART void in_file(void) {
    result = from_file; /* in_file 1 initial */
}

APART void zero(void) {
    result = never_written; /* zero 1 initial */
}

APART void moved_pointer(void) {
    cursor = malloc(length); /* moved_pointer 3 computed */
    cursor = cursor + seven; /* moved_pointer 2 */
    result = (long)cursor;   /* moved_pointer 1 */
}

APART void walked(void) {
    char *at = calloc(1, length); /* walked 3 computed */
    at[5000] = 1;
    KEEP(at);
    while (*++at == 0) /* walked 2 */
        continue;
    result = (long)at; /* walked 1 */
}

static void *worker(void *given) {
    second = *(long *)given; /* by_thread 2 */
    return 0;
}

APART void by_thread(void) {
    pthread_t thread;
    long given = 4242; /* by_thread 3 constant */
    pthread_create(&thread, 0, worker, &given);
    pthread_join(thread, 0);
    result = second; /* by_thread 1 */
}

static void on_signal(int number) {
    first = busy(number);
}

APART void across_signal(void) {
    signal(SIGUSR1, on_signal);
    long kept = seven * from_file; /* across_signal 2 computed */
    KEEP(kept);
    raise(SIGUSR1);
    result = kept; /* across_signal 1 */
}

APART void floating(void) {
    static volatile double ratio, copy;
    ratio = seven / 3.0; /* floating 3 computed */
    copy = ratio;        /* floating 2 */
    result = *(volatile long *)&copy; /* floating 1 */
}

APART long double larger(long double one, long double other) {
    return one > other ? one : other;
}

APART void extended(void) {
    static volatile long double ratio, small, copy;
    ratio = seven / 3.0L;             /* extended 3 computed */
    copy = larger(small, ratio);      /* extended 2 */
    result = *(volatile long *)&copy; /* extended 1 */
}

APART void litter(void) {
    volatile long words[32];
    for (int i = 0; i < 32; i++)
        words[i] = seven;
}

APART void forget(void) {
    volatile long unset[16];
    result = unset[8];
}

APART void forgotten(void) {
    litter();
    forget();
    KEEP(0);
}

APART void torn(void) {
    first = -1;
    *(volatile char *)&first = 'x'; /* torn 2 constant */
    result = first;                 /* torn 1 */
}

APART void finished(void) {
    KEEP(1);
}

int main(void) {
    void (*journeys[])(void) = {
        copies,        same_value,    product,   widened,       whole_struct, by_memcpy,
        by_realloc,    by_mremap,     by_bytes,  filled,        chosen,       across_calls,
        from_kernel,   returned_by_kernel,       in_file,       zero,         moved_pointer,
        by_thread,     across_signal, floating,  torn,
        walked,        extended, forgotten,

    };
    length = 9000;
    for (size_t i = 0; i < sizeof journeys / sizeof *journeys; i++) {
        journeys[i]();
        finished();
    }
}
