// Pipes fill up, count their bytes, keep packets apart with O_DIRECT, and end.
#include "check.h"

int main(void) {
    static char data[3 * PAGE];
    int ends[2], waiting;
    CHECK(pipe2(ends, O_NONBLOCK) == 0);
    SHOW_TEXT(get(ends[0]));
    SHOW(fcntl(ends[1], F_SETPIPE_SZ, PAGE + 1));
    SHOW(fcntl(ends[0], F_GETPIPE_SZ));
    SHOW(write(ends[1], data, sizeof data));
    SHOW(write(ends[1], data, 1));
    SHOW(ioctl(ends[0], FIONREAD, &waiting));
    SHOW(waiting);
    SHOW(lseek(ends[0], 0, SEEK_SET));
    close(ends[1]);
    SHOW(read(ends[0], data, sizeof data));
    SHOW(read(ends[0], data, sizeof data));
    CHECK(pipe2(ends, O_DIRECT) == 0);
    put(ends[1], "one");
    put(ends[1], "two");
    SHOW_TEXT(get(ends[0]));
    CHECK(mkfifo("fifo", 0600) == 0);
    SHOW_OK(open("fifo", O_WRONLY | O_NONBLOCK));
}
