// Futex waits time out no earlier than asked, and bad arguments are refused.
#include "check.h"

int main(void) {
    int word = 1, op = FUTEX_WAIT_BITSET_PRIVATE;
    long start = now_ns(CLOCK_MONOTONIC);
    SHOW(futex(&word, FUTEX_WAIT, 1, &(struct timespec){0, 10 * MS}, NULL, 0));
    SHOW(now_ns(CLOCK_MONOTONIC) - start >= 10 * MS);
    struct timespec deadline = after_ms(CLOCK_MONOTONIC, 10);
    SHOW(futex(&word, op, 1, &deadline, NULL, -1));
    SHOW(now_ns(CLOCK_MONOTONIC) - start >= 20 * MS);
    deadline = after_ms(CLOCK_REALTIME, 10);
    SHOW(futex(&word, op | FUTEX_CLOCK_REALTIME, 1, &deadline, NULL, -1));
    SHOW(now_ns(CLOCK_REALTIME) >= deadline.tv_sec * 1000 * MS + deadline.tv_nsec);
    SHOW(futex(&word, op, 1, &(struct timespec){0, 0}, NULL, -1));
    SHOW(futex(&word, op, 1, NULL, NULL, 0));
    SHOW(futex(&word, FUTEX_WAIT, 2, NULL, NULL, 0));
    SHOW(futex(&word, FUTEX_WAIT, 1, &(struct timespec){0, 1000 * MS}, NULL, 0));
    SHOW(futex((char *)&word + 1, FUTEX_WAIT, 1, NULL, NULL, 0));
    SHOW(futex(NULL, FUTEX_WAIT, 1, NULL, NULL, 0));
    SHOW(futex(&word, FUTEX_WAKE, 1, NULL, NULL, 0));
    SHOW(futex(&word, 99, 1, NULL, NULL, 0));
}
