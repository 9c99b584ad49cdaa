// An eventfd adds up what is written, and gives it back whole or one at a time.
#include "check.h"

#include <sys/eventfd.h>

static long take(int fd) {
    eventfd_t value;
    return eventfd_read(fd, &value) == 0 ? (long)value : -1;
}

int main(void) {
    int counter = eventfd(3, EFD_NONBLOCK), semaphore = eventfd(2, EFD_NONBLOCK | EFD_SEMAPHORE);
    SHOW(eventfd_write(counter, 1L << 40));
    SHOW(take(counter));
    SHOW(take(counter));
    SHOW(eventfd_write(counter, UINT64_MAX));
    SHOW(eventfd_write(counter, UINT64_MAX - 1));
    SHOW(eventfd_write(counter, 1));
    SHOW(write(counter, "x", 1));
    for (int i = 0; i < 3; i++)
        SHOW(take(semaphore));
}
