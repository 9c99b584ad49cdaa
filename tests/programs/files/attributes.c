// stat, statx and statfs agree on what umask, chmod, chown, link and utimensat did.
#include "check.h"

#include <sys/statfs.h>
#include <sys/sysmacros.h>

int main(void) {
    struct stat old;
    struct statx new;
    struct statfs system;
    umask(027);
    int fd = creat("file", 0666);
    put(fd, "12345");
    CHECK(fstat(fd, &old) == 0);
    printf("mode %o\n", old.st_mode);
    SHOW(fchmod(fd, 0604));
    SHOW(fchown(fd, geteuid(), getegid()));
    SHOW(link("file", "twin"));
    SHOW(futimens(fd, (struct timespec[]){{1000, 1}, {2000, 2}}));
    SHOW(utimensat(AT_FDCWD, "twin", (struct timespec[]){{0, UTIME_OMIT}, {1L << 32, 3}}, 0));
    CHECK(stat("file", &old) == 0 && statx(AT_FDCWD, "twin", 0, STATX_BASIC_STATS, &new) == 0);
    printf("mode %o, links %ld, size %ld, read %ld.%ld, written %ld.%ld\n", old.st_mode,
           (long)old.st_nlink, old.st_size, old.st_atim.tv_sec, old.st_atim.tv_nsec,
           old.st_mtim.tv_sec, old.st_mtim.tv_nsec);
    printf("mode %o, links %u, size %llu, written %lld.%u\n", new.stx_mode, new.stx_nlink,
           new.stx_size, new.stx_mtime.tv_sec, new.stx_mtime.tv_nsec);
    SHOW(old.st_ino == new.stx_ino && old.st_blksize == (int)new.stx_blksize);
    SHOW(old.st_uid == geteuid() && old.st_gid == getegid());
    CHECK(stat("/dev/null", &old) == 0 && statfs("/proc", &system) == 0);
    printf("device %u:%u, file system %lx\n", major(old.st_rdev), minor(old.st_rdev),
           system.f_type);
}
