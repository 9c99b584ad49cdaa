// A child gets a copy of memory, and shares file offsets.
#include "check.h"

static int global = 1, fd, *heap, ends[2];
static pid_t parent;

static void child(void) {
    await_byte(ends[0]);
    SHOW(getppid() == parent);
    SHOW(global);
    SHOW(*heap);
    global = *heap = 9;
    SHOW(lseek(fd, 3, SEEK_SET));
    close(fd);
}

int main(void) {
    parent = getpid();
    fd = make_file("file", "abcdef");
    CHECK(pipe(ends) == 0 && (heap = malloc(sizeof *heap)));
    *heap = 2;
    pid_t id = start_child(child);
    global = 5;
    put(ends[1], "x");
    show_end("child", id);
    SHOW(global);
    SHOW(*heap);
    SHOW_TEXT(get(fd));
}
