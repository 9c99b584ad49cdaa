// Threads blocked on file locks or opening a fifo do not hold up the rest.
#include "check.h"

#include <sys/file.h>

static struct flock whole_file = {.l_type = F_WRLCK};

static void *take_flock(UNUSED void *argument) {
    SHOW(flock(open("lock", O_RDWR), LOCK_EX));
    return NULL;
}

static void *take_range(UNUSED void *argument) {
    SHOW(fcntl(open("lock", O_RDWR), F_OFD_SETLKW, &whole_file));
    return NULL;
}

static void *read_fifo(UNUSED void *argument) {
    SHOW_TEXT(get(open("fifo", O_RDONLY)));
    return NULL;
}

int main(void) {
    int fd = make_file("lock", "");
    CHECK(flock(fd, LOCK_EX) == 0 && fcntl(fd, F_OFD_SETLK, &whole_file) == 0);
    CHECK(mkfifo("fifo", 0600) == 0);
    pthread_t first = start_thread(take_flock, NULL), second = start_thread(take_range, NULL);
    pthread_t third = start_thread(read_fifo, NULL);
    sleep_ms(20);
    puts("main runs");
    put(open("fifo", O_WRONLY), "through the fifo");
    join_thread(third);
    CHECK(flock(fd, LOCK_UN) == 0);
    join_thread(first);
    close(fd);
    join_thread(second);
}
