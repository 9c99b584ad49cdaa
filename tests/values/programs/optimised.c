/* Variables that an optimiser drops, splits or points to only in theory. */
#define OPAQUE __attribute__((noipa))
struct pair { long a, b; };
volatile long sink;

OPAQUE void stop(void) {}
OPAQUE long next(long n) { return 10 * n; }

/* Every level stops after the deeper ones have had their own `dead`. */
OPAQUE void descend(long level) {
    long dead = next(level);
    sink = dead;
    if (level > 1)
        descend(level - 1);
    stop();
    sink = 0;
}

/* Only the first call gives `rare` a value. */
OPAQUE void sometimes(long give) {
    long rare;
    if (give) {
        rare = next(give);
        sink = rare;
    }
    stop();
    sink = 0;
}

static inline void look(const long *through, struct pair *parts) {
    stop();
    sink = *through + parts->a;
}

OPAQUE void scattered(long n) {
    long target = next(n);
    struct pair split = {next(n + 1), 77};
    look(&target, &split);
}

/* Its argument is only an entry value by the time it stops, long after it was called. */
OPAQUE void linger(long passed) {
    for (sink = passed; sink < 200000;)
        sink++;
    next(1);
    stop();
    sink = 0;
}

int main(void) {
    descend(3);
    sometimes(4);
    sometimes(0);
    scattered(5);
    linger(6);
    linger(next(7));
    return 0;
}
