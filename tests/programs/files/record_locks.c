// A record lock excludes other processes, until any descriptor of its file is closed.
#include "check.h"

static int fd;

static void contend(void) {
    struct flock lock = {.l_type = F_RDLCK};
    SHOW(fcntl(fd, F_GETLK, &lock));
    printf("type %d, from %ld for %ld, the parent's %d\n", lock.l_type, lock.l_start, lock.l_len,
           lock.l_pid == getppid());
    SHOW(fcntl(fd, F_SETLK, &(struct flock){.l_type = F_WRLCK, .l_start = 12, .l_len = 1}));
    SHOW(fcntl(fd, F_SETLKW, &(struct flock){.l_type = F_WRLCK, .l_len = 10}));
}

int main(void) {
    fd = make_file("file", "text");
    SHOW(fcntl(fd, F_SETLK, &(struct flock){.l_type = F_WRLCK, .l_start = 10, .l_len = 5}));
    IN_CHILD(contend);
    // A recorder that opens and closes a mapped file to copy it would drop the lock.
    SHOW_TEXT((char *)map_file(fd, 1, PROT_READ, MAP_PRIVATE));
    SHOW_TEXT((char *)map_file(fd, 1, PROT_RW, MAP_SHARED));
    IN_CHILD(contend);
    close(open("file", O_RDONLY));
    IN_CHILD(contend);
}
