/* Frees a block, works for as many rounds as its first argument says, and then uses the block.
 * With a second argument the stale pointer shares a page with the work, so no epoch is quiet. */
#include <stdlib.h>

struct node {
    struct node *next;
    long value;
};

static struct {
    struct node *volatile beside_work;
    volatile unsigned long table[256];
    char gap[8192];
    struct node *volatile apart;
} state;

__attribute__((noinline)) unsigned long step(unsigned long seed) {
    state.table[seed >> 56] += seed;
    return seed * 6364136223846793005 + 1442695040888963407;
}

int main(int argc, char **argv) {
    struct node *volatile *stale = argc > 2 ? &state.beside_work : &state.apart;
    *stale = calloc(1, sizeof **stale);
    free(*stale);
    unsigned long seed = 1;
    for (long rounds = atol(argv[1]); rounds; rounds--)
        seed = step(seed);
    return (int)(*stale)->next->value;
}
