// A process-shared mutex excludes other processes, and reports an owner that died.
#include "check.h"

static struct {
    pthread_mutex_t mutex;
    long total;
} *shared;

static void add(void) {
    for (int i = 0; i < 500; i++) {
        CHECK(pthread_mutex_lock(&shared->mutex) == 0);
        long before = shared->total;
        if (i % 100 == 0)
            sleep_ms(1);
        shared->total = before + 1;
        CHECK(pthread_mutex_unlock(&shared->mutex) == 0);
    }
}

static void die_holding(void) {
    CHECK(pthread_mutex_lock(&shared->mutex) == 0);
    raise(SIGTERM);
}

int main(void) {
    pthread_mutexattr_t attributes;
    shared = map_pages(1, PROT_RW, MAP_SHARED);
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    CHECK(pthread_mutex_init(&shared->mutex, &attributes) == 0);
    pid_t child = start_child(add);
    add();
    show_end("child", child);
    SHOW(shared->total);
    IN_CHILD(die_holding);
    SHOW_ERROR(pthread_mutex_trylock(&shared->mutex));
}
