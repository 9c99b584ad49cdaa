// A robust mutex whose owner exits goes to a waiter with EOWNERDEAD.
#include "check.h"

static pthread_mutex_t mutex;
static int ends[2];

static void *lock_and_exit(UNUSED void *argument) {
    CHECK(pthread_mutex_lock(&mutex) == 0);
    put(ends[1], "x");
    sleep_ms(10);
    return NULL;
}

static void abandon(int protocol) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutexattr_setprotocol(&attributes, protocol);
    CHECK(pthread_mutex_init(&mutex, &attributes) == 0);
    pthread_t thread = start_thread(lock_and_exit, NULL);
    await_byte(ends[0]);
    SHOW_ERROR(pthread_mutex_lock(&mutex));
    SHOW_ERROR(pthread_mutex_consistent(&mutex));
    SHOW_ERROR(pthread_mutex_unlock(&mutex));
    join_thread(thread);
}

int main(void) {
    struct robust_list_head *head = NULL;
    size_t length = 0;
    SHOW(syscall(SYS_get_robust_list, 0, &head, &length));
    CHECK(head && length == sizeof *head);
    SHOW(syscall(SYS_set_robust_list, head, length + 1));
    CHECK(pipe(ends) == 0);
    abandon(PTHREAD_PRIO_NONE);
    abandon(PTHREAD_PRIO_INHERIT);
}
