/* Control flow that stepping has to follow. */
#include <stdio.h>
#include <string.h>

static volatile int sink;

static inline int square(int n) {
    sink = n;
    return n * n;
}

static inline int sum_of_squares(int a, int b) {
    int first = square(a);
    return first + square(b);
}

__attribute__((noinline)) int factorial(int n) {
    if (n < 2)
        return 1;
    int rest = factorial(n - 1);
    sink = rest;
    return n * rest;
}

__attribute__((noinline)) int one_line(int n) { return n + sink; }

__attribute__((noinline)) int tail(int n) {
    sink = n;
    return one_line(n + 1);
}

__attribute__((noinline)) int choose(int n) {
    switch (n) {
    case 0:
        return tail(n);
    case 1:
        sink = 5;
        break;
    case 2:
        sink = 6;
        /* fall through */
    case 3:
        sink += 7;
        break;
    case 4:
        return -1;
    }
    return sink;
}

int main(int argc, char **argv) {
    int total = argc;
    for (int i = 0; i < 40; i++) sink += i;
    for (int i = 0; i < 5; i++) {
        total += choose(i);
        if (i == 3)
            continue;
        total += sum_of_squares(i, argc);
    }
    total += factorial(argc + 3);
    total += one_line(1) + one_line(2);
    int (*volatile pointer)(int) = tail;
    total += pointer((int)strlen(argv[0]) > 0);
    while (total > 100)
        total /= 3;
    printf("%d\n", total);
    return 0;
}
