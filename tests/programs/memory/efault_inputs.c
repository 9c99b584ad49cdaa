// System calls give EFAULT for input that is unmapped or inaccessible.
#include "check.h"

static void try(void *bad) {
    int fd = make_file("file", "text"), ends[2];
    CHECK(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends) == 0);
    SHOW(write(fd, bad, 1));
    SHOW(write(fd, bad, 0));
    SHOW(write(99, bad, 1));
    SHOW(writev(fd, bad, 1));
    SHOW(writev(fd, &(struct iovec){bad, 1}, 1));
    SHOW(open(bad, O_RDONLY));
    SHOW(mkdir(bad, 0700));
    SHOW(rename("file", bad));
    SHOW(chdir(bad));
    SHOW(utimensat(AT_FDCWD, "file", bad, 0));
    SHOW(fcntl(fd, F_SETLK, bad));
    SHOW(poll(bad, 1, 0));
    SHOW(nanosleep(bad, NULL));
    SHOW(bind(ends[0], (struct sockaddr *)bad, 16));
    SHOW(sendmsg(ends[0], bad, 0));
    SHOW(setsockopt(ends[0], SOL_SOCKET, SO_SNDBUF, bad, sizeof(int)));
    SHOW(sigaltstack(bad, NULL));
    SHOW(syscall(SYS_rt_sigaction, SIGUSR1, bad, NULL, 8));
    SHOW(syscall(SYS_rt_sigprocmask, SIG_BLOCK, bad, NULL, 8));
    SHOW(syscall(SYS_rt_sigsuspend, bad, 8));
    SHOW(syscall(SYS_prlimit64, 0, RLIMIT_CORE, bad, NULL));
    SHOW(futex(bad, FUTEX_WAIT_PRIVATE, 1, NULL, NULL, 0));
    SHOW(prctl(PR_SET_NAME, bad));
    SHOW(memfd_create(bad, 0));
}

int main(void) {
    char *pages = map_pages(2, PROT_NONE, MAP_PRIVATE);
    CHECK(munmap(pages + PAGE, PAGE) == 0);
    try(pages);
    try(pages + PAGE);
}
