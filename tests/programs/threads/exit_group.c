// An exit or a fault in one thread ends all the others, whatever they are doing.
#include "check.h"

static int ends[2];

static void *reader(UNUSED void *argument) { return (void *)get(ends[0]); }

static void *finish(void *by_fault) {
    sleep_ms(10);
    if (by_fault)
        *(volatile char *)map_pages(1, PROT_NONE, MAP_PRIVATE) = 1;
    _exit(9);
}

static void run(long by_fault) {
    pthread_t blocked = start_thread(reader, NULL);
    start_thread(finish, (void *)by_fault);
    join_thread(blocked);
}

static void thread_faults(void) { run(1); }

int main(void) {
    CHECK(pipe(ends) == 0);
    IN_CHILD(thread_faults);
    run(0);
}
