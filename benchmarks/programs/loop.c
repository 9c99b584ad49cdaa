/* A loop with no library calls, which gdb's `record full` can follow. */
#include <stdlib.h>

static volatile unsigned long table[256];

__attribute__((noinline)) void done(void) {
    table[0]++;
}

__attribute__((noinline)) void loop(long rounds) {
    unsigned long state = 1;
    for (long i = 0; i < rounds; i++) {
        state = state * 6364136223846793005 + 1442695040888963407;
        table[state >> 56] += state;
    }
    done();
}

int main(int argc, char **argv) {
    loop(argc > 1 ? atol(argv[1]) : 0);
    return 0;
}
