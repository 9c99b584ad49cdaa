// POSIX shared memory and a named semaphore join a program to the child it execs.
#include "check.h"

#include <semaphore.h>

int main(int argc, char **argv) {
    char name[32];
    sprintf(name, "/posix-shm-%d", getpid());
    const char *shared_name = argc > 1 ? argv[1] : name;
    sem_t *done = sem_open(shared_name, O_CREAT, 0600, 0);
    int fd = shm_open(shared_name, O_CREAT | O_RDWR, 0600);
    if (argc > 1) {
        strcpy(map_file(fd, 1, PROT_RW, MAP_SHARED), "from another program");
        return sem_post(done);
    }
    CHECK(done != SEM_FAILED && ftruncate(fd, PAGE) == 0);
    pid_t child = fork();
    if (child == 0)
        exec_self(name);
    show_end("child", child);
    SHOW(sem_unlink(name));
    SHOW(shm_unlink(name));
    SHOW(sem_trywait(done));
    SHOW(sem_trywait(done));
    SHOW_TEXT((char *)map_file(fd, 1, PROT_READ, MAP_SHARED));
}
