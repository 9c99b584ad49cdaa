// A bitset wake reaches only the waiters whose bits it shares.
#include "check.h"

static int word;

static void *wait_for(void *bits) {
    return (void *)futex(&word, FUTEX_WAIT_BITSET_PRIVATE, 0, NULL, NULL, (long)bits);
}

static long wake(int bits) {
    sleep_ms(5);
    return futex(&word, FUTEX_WAKE_BITSET_PRIVATE, INT_MAX, NULL, NULL, bits);
}

int main(void) {
    pthread_t low = start_thread(wait_for, (void *)1), high = start_thread(wait_for, (void *)6);
    SHOW(wake(8));
    while (wake(4) == 0) {
    }
    SHOW(join_thread(high));
    SHOW(wake(6));
    SHOW_ERROR(pthread_tryjoin_np(low, NULL));
    while (wake(FUTEX_BITSET_MATCH_ANY) == 0) {
    }
    SHOW(join_thread(low));
}
