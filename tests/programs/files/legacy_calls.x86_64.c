// The old calls that newer architectures lack, and libc avoids, still work.
#include "check.h"

#include <utime.h>

int main(void) {
    struct stat status;
    char entries[256];
    int ends[2];
    SHOW(syscall(SYS_open, "file", O_CREAT | O_RDWR, 0600));
    SHOW(syscall(SYS_utime, "file", &(struct utimbuf){1, 2}));
    SHOW(syscall(SYS_stat, "file", &status) ?: status.st_mtime);
    SHOW(syscall(SYS_utimes, "file", (struct timeval[]){{3, 0}, {4, 0}}));
    SHOW(syscall(SYS_fstat, 3, &status) ?: status.st_mtime);
    SHOW(syscall(SYS_mknod, "fifo", S_IFIFO | 0600, 0));
    SHOW(syscall(SYS_lstat, "fifo", &status) ?: S_ISFIFO(status.st_mode));
    SHOW(syscall(SYS_getdents, open(".", O_RDONLY), entries, sizeof entries));
    SHOW(syscall(SYS_pipe, ends) ?: ends[1]);
    SHOW(syscall(SYS_select, 0, NULL, NULL, NULL, &(struct timeval){0, 1}));
    SHOW(syscall(SYS_eventfd, 0));
    SHOW(syscall(SYS_epoll_create, 1));
    SHOW(syscall(SYS_inotify_init));
    pid_t child = syscall(SYS_fork);
    if (child == 0)
        _exit(2);
    show_end("child", child);
}
