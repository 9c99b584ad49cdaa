// /proc/self/exe is the program, by every spelling and to every call.
#include "check.h"

#include <elf.h>

extern const Elf64_Ehdr __ehdr_start;

static int is_this_program(int fd) {
    Elf64_Ehdr header;
    return read(fd, &header, sizeof header) == sizeof header &&
           memcmp(&header, &__ehdr_start, sizeof header) == 0;
}

int main(void) {
    char target[PATH_MAX] = "", by_id[32], cut[4] = "...";
    struct stat linked, direct;
    CHECK(readlink("/proc/self/exe", target, sizeof target - 1) > 0);
    sprintf(by_id, "/proc/%d/exe", getpid());
    SHOW(is_this_program(open(target, O_RDONLY)));
    SHOW(is_this_program(open("/proc/self/exe", O_RDONLY)));
    SHOW(is_this_program(open(by_id, O_RDONLY)));
    SHOW(is_this_program(open("/proc/thread-self/exe", O_RDONLY)));
    SHOW(is_this_program(openat(open("/proc/self", O_PATH), "exe", O_RDONLY)));
    CHECK(stat("/proc/self/exe", &linked) == 0 && stat(target, &direct) == 0);
    SHOW(linked.st_ino == direct.st_ino);
    SHOW(readlink(by_id, cut, 1));
    SHOW_TEXT(cut);
}
