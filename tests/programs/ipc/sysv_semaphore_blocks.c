// A thread blocked in semop is counted, woken, and told of removal.
#include "check.h"

#include <sys/sem.h>

static int id;

static void remove_set(void) { semctl(id, 0, IPC_RMID); }

static void *take(UNUSED void *argument) {
    SHOW(semop(id, &(struct sembuf){0, -1, 0}, 1));
    return NULL;
}

static pthread_t start_waiter(void) {
    pthread_t thread = start_thread(take, NULL);
    while (semctl(id, 0, GETNCNT) == 0)
        sleep_ms(1);
    return thread;
}

int main(void) {
    CHECK((id = semget(IPC_PRIVATE, 1, 0600)) >= 0);
    atexit(remove_set);
    pthread_t thread = start_waiter();
    CHECK(semop(id, &(struct sembuf){0, 1, 0}, 1) == 0);
    join_thread(thread);
    thread = start_waiter();
    remove_set();
    join_thread(thread);
}
