// Thread-local variables start fresh in each thread, even on a reused stack; destructors run.
#include "check.h"

static __thread int initialised = 7, zeroed;
static pthread_key_t key;

static void destroy(void *value) { printf("destructor %ld\n", (long)value); }

static void *use(void *argument) {
    printf("starts with %d and %d\n", initialised, zeroed);
    initialised = zeroed = (long)argument;
    CHECK(pthread_setspecific(key, argument) == 0);
    return NULL;
}

int main(void) {
    CHECK(pthread_key_create(&key, destroy) == 0);
    initialised = 100;
    for (long i = 1; i <= 3; i++)
        join_thread(start_thread(use, (void *)i));
    SHOW(initialised);
    SHOW(pthread_getspecific(key));
}
