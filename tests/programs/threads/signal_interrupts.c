// pthread_kill interrupts the blocked call of that thread and no other.
#include "check.h"

static int ends[2];
static atomic_int interrupted;

static void *target(UNUSED void *argument) {
    const char *result = get(ends[0]);
    block(SIGUSR1);
    printf("target: %s\n", result);
    interrupted = 1;
    return NULL;
}

static void *bystander(UNUSED void *argument) {
    printf("bystander: %s\n", get(ends[0]));
    return NULL;
}

int main(void) {
    CHECK(pipe(ends) == 0);
    handle(SIGUSR1, do_nothing, 0);
    pthread_t other = start_thread(bystander, NULL), thread = start_thread(target, NULL);
    for (; !interrupted; sleep_ms(5))
        pthread_kill(thread, SIGUSR1);
    join_thread(thread);
    put(ends[1], "data");
    join_thread(other);
}
