/* A call of as many instructions as asked for, and a line that gdb must step through. */
#include <stdlib.h>

static volatile long total;

static void add(long amount) {
    total += amount;
}

static void work(long rounds) {
    for (long i = 0; i < rounds; i++)
        add(i);
}

int main(int argc, char **argv) {
    // clang-format off
    for (total = 0; total < 500;) total++;
    // clang-format on
    work(argc > 1 ? atol(argv[1]) : 0);
    return 0;
}
