// Cancellation ends a thread blocked in a system call, and runs its cleanup.
#include "check.h"

static int ends[2];

static void clean_up(void *call) { printf("cleanup after %s\n", (char *)call); }

static void *wait_in(void *call) {
    pthread_cleanup_push(clean_up, call);
    if (strcmp(call, "read") == 0)
        get(ends[0]);
    else if (strcmp(call, "poll") == 0)
        poll(NULL, 0, -1);
    else
        sleep(60);
    pthread_cleanup_pop(0);
    return NULL;
}

int main(void) {
    char *calls[] = {"read", "poll", "sleep"};
    CHECK(pipe(ends) == 0);
    for (int i = 0; i < COUNT(calls); i++) {
        pthread_t thread = start_thread(wait_in, calls[i]);
        sleep_ms(10);
        CHECK(pthread_cancel(thread) == 0);
        SHOW(join_thread(thread) == (long)PTHREAD_CANCELED);
    }
}
