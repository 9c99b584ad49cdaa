// A new thread inherits the rounding mode, and then keeps its own across switches.
#include "check.h"

#include <fenv.h>

static pthread_barrier_t step;

static void divide(const char *label) {
    volatile double one = 1, ten = 10;
    printf("%s: %a\n", label, one / ten);
}

static void *other(UNUSED void *argument) {
    divide("inherited");
    fesetround(FE_UPWARD);
    pthread_barrier_wait(&step);
    pthread_barrier_wait(&step);
    divide("upward");
    return NULL;
}

int main(void) {
    pthread_barrier_init(&step, NULL, 2);
    fesetround(FE_DOWNWARD);
    pthread_t thread = start_thread(other, NULL);
    pthread_barrier_wait(&step);
    divide("downward");
    pthread_barrier_wait(&step);
    join_thread(thread);
}
