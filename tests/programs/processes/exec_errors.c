// A failed exec names its cause, and leaves the process as it was.
#include "check.h"

static HANDLER(announce) { puts("handler kept"); }

static int exec_file(const char *text, mode_t mode) {
    CHECK(close(make_file("file", text)) == 0 && chmod("file", mode) == 0);
    return execl("./file", "file", NULL);
}

int main(int argc, UNUSED char **argv) {
    CHECK(argc == 1);
    static char too_long[33 * PAGE];
    char *bad = map_pages(1, PROT_NONE, MAP_PRIVATE);
    int fd = open("/dev/null", O_RDONLY | O_CLOEXEC);
    memset(too_long, 'x', sizeof too_long - 1);
    handle(SIGUSR1, announce, 0);
    SHOW(execl("missing", "missing", NULL));
    SHOW(execl(".", "folder", NULL));
    SHOW(exec_file("#!/bin/sh\n", 0600));
    SHOW(exec_file("", 0700));
    SHOW(exec_file("no magic\n", 0700));
    SHOW(exec_file("\177ELF", 0700));
    SHOW(exec_file("#!\n", 0700));
    SHOW(exec_file("#!./missing\n", 0700));
    SHOW(exec_file("#!./file\n", 0700));
    SHOW(execl("file/below", "file", NULL));
    SHOW(execl("/proc/self/exe", "self", too_long, NULL));
    SHOW(execl("/proc/self/exe", "self", bad, NULL));
    SHOW(syscall(SYS_execve, "/proc/self/exe", bad, NULL));
    SHOW(execl(bad, "self", NULL));
    SHOW(fcntl(fd, F_GETFD));
    raise(SIGUSR1);
}
