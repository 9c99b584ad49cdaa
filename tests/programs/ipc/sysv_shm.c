// A SysV segment is shared by its attachments and children, and lasts until the last goes.
#include "check.h"

#include <sys/shm.h>

static int id;
static char *first;

static long attachments(void) {
    struct shmid_ds status;
    return shmctl(id, IPC_STAT, &status) ?: (long)status.shm_nattch;
}

static void child(void) {
    SHOW(attachments());
    strcpy(first + PAGE, "from the child");
}

int main(void) {
    id = shmget(IPC_PRIVATE, PAGE + 100, 0600);
    first = shmat(id, NULL, 0);
    CHECK(shmctl(id, IPC_RMID, NULL) == 0 && first != (void *)-1);
    char *second = shmat(id, NULL, SHM_RDONLY);
    CHECK(second != (void *)-1);
    strcpy(first, "shared");
    SHOW_TEXT(second);
    SHOW_TEXT(probe(second));
    IN_CHILD(child);
    SHOW_TEXT(second + PAGE);
    SHOW(attachments());
    SHOW(shmdt(first + PAGE));
    SHOW(shmdt(first));
    SHOW_TEXT(probe(first + PAGE));
    SHOW(shmdt(second));
    SHOW(attachments());
}
