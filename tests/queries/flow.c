/* Every way in which control moves between functions. */
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#define APART __attribute__((noinline, noclone))

static jmp_buf escape;
volatile int total;

APART int factorial(int n) {
    int result = 1;
    if (n > 1)
        result = n * factorial(n - 1);
    total += result; /* unwinding */
    return result;
}

static inline __attribute__((always_inline)) int twice(int x) {
    total += x;
    return 2 * x;
}

APART int leaf(int x) {
    total += x;
    return x + 1;
}

APART int hand_over(int x) {
    return leaf(x + 10);
}

APART void dive(int levels) {
    if (!levels)
        longjmp(escape, 1);
    if (levels > 0)
        dive(levels - 1);
    total++;
}

APART void on_signal(int number) {
    total += leaf(number) + 1;
}

APART int compare(const void *a, const void *b) {
    return *(const int *)a - *(const int *)b;
}

APART void quit(int status) {
    printf("total %d\n", total);
    exit(status); /* last */
}

int main(int argc, char **argv) {
    int numbers[] = {5, 3, 8, 1, 9, 2};
    total = factorial(argc + 3);
    for (int i = 0; i < 4000; i++)
        total += i % 7; /* looping */
    total += twice(argc);
    total += hand_over(argc);
    if (!setjmp(escape))
        dive(argc + 1);
    signal(SIGUSR1, on_signal); /* escaped */
    raise(SIGUSR1);
    qsort(numbers, 6, sizeof *numbers, compare);
    quit(numbers[0] - 1);
}
