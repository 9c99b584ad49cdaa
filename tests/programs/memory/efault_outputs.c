// System calls give EFAULT for output to read-only or unmapped memory.
#include "check.h"

#include <sys/sysinfo.h>
#include <sys/utsname.h>

static void try(void *bad) {
    int fd = make_file("file", "text"), folder = open(".", O_RDONLY), ends[2];
    CHECK(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends) == 0);
    put(ends[1], "datagram");
    SHOW(read(fd, bad, 4));
    SHOW(lseek(fd, 0, SEEK_CUR));
    SHOW(pread(fd, bad, 4, 100));
    SHOW(readv(fd, &(struct iovec){bad, 4}, 1));
    SHOW(fstat(fd, bad));
    SHOW(stat("missing", bad));
    SHOW(statx(fd, "", AT_EMPTY_PATH, STATX_SIZE, bad));
    SHOW(readlink("/proc/self/exe", bad, 100));
    SHOW(syscall(SYS_getdents64, folder, bad, PAGE));
    SHOW(syscall(SYS_getcwd, bad, PAGE));
    SHOW(pipe(bad));
    SHOW(ioctl(ends[0], FIONREAD, bad));
    SHOW(recv(ends[0], bad, 8, 0));
    SHOW(getsockname(ends[0], (struct sockaddr *)bad, &(socklen_t){16}));
    SHOW(uname(bad));
    SHOW(sysinfo(bad));
    SHOW(getrusage(RUSAGE_SELF, bad));
    SHOW(getitimer(ITIMER_REAL, bad));
    SHOW(sigaltstack(NULL, bad));
    SHOW(prctl(PR_GET_NAME, bad));
    SHOW(syscall(SYS_getrandom, bad, 8, 0));
    SHOW(syscall(SYS_clock_gettime, CLOCK_MONOTONIC, bad));
    SHOW(syscall(SYS_rt_sigaction, SIGUSR1, NULL, bad, 8));
    SHOW(syscall(SYS_rt_sigpending, bad, 8));
    SHOW(syscall(SYS_sched_getaffinity, 0, 1024, bad));
}

int main(void) {
    char *pages = map_pages(2, PROT_READ, MAP_PRIVATE);
    CHECK(munmap(pages + PAGE, PAGE) == 0);
    try(pages);
    try(pages + PAGE);
    SHOW(memcmp(pages, (char[PAGE]){0}, PAGE) == 0);
}
