// SysV semaphores change together or not at all, and SEM_UNDO acts at exit.
#include "check.h"

#include <sys/sem.h>

static int id;

static void remove_set(void) { semctl(id, 0, IPC_RMID); }
static void take_with_undo(void) { SHOW(semop(id, &(struct sembuf){0, -2, SEM_UNDO}, 1)); }

static void show_values(void) {
    unsigned short values[4] = {9, 9, 9, 9};
    CHECK(semctl(id, 0, GETALL, values) == 0);
    printf("%d %d %d, beyond %d\n", values[0], values[1], values[2], values[3]);
}

int main(void) {
    struct semid_ds status;
    CHECK((id = semget(IPC_PRIVATE, 3, 0600)) >= 0);
    atexit(remove_set);
    SHOW(semctl(id, 0, SETALL, (unsigned short[]){2, 0, 5}));
    SHOW(semop(id, (struct sembuf[]){{0, -1, 0}, {1, -1, IPC_NOWAIT}}, 2));
    show_values();
    SHOW(semop(id, (struct sembuf[]){{1, 3, 0}, {2, -5, 0}}, 2));
    IN_CHILD(take_with_undo);
    show_values();
    SHOW(semtimedop(id, &(struct sembuf){2, -1, 0}, 1, &(struct timespec){0, 5 * MS}));
    SHOW(semctl(id, 2, SETVAL, 7));
    SHOW(semctl(id, 2, GETVAL));
    SHOW(semctl(id, 0, IPC_STAT, &status));
    printf("%lu semaphores, mode %o, used %d\n", status.sem_nsems, status.sem_perm.mode,
           status.sem_otime != 0);
}
