// execveat and fexecve run a program by folder, by descriptor and from a memfd.
#include "check.h"

#include <sys/sendfile.h>

static void run(int fd, const char *path, char *label, int flags) {
    SHOW(syscall(SYS_execveat, fd, path, (char *[]){"self", label, NULL}, environ, flags));
}

static void by_folder(void) { run(open("/proc/self", O_PATH), "exe", "folder", 0); }
static void by_path_fd(void) { run(open("link", O_PATH | O_CLOEXEC), "", "O_PATH", AT_EMPTY_PATH); }
static void no_follow(void) { run(AT_FDCWD, "link", "followed", AT_SYMLINK_NOFOLLOW); }

static void from_memfd(void) {
    int copy = memfd_create("copy", MFD_CLOEXEC), self = open("/proc/self/exe", O_RDONLY);
    while (sendfile(copy, self, NULL, 1 << 20) > 0) {
    }
    SHOW(fexecve(copy, (char *[]){"self", "memfd", NULL}, environ));
}

int main(int argc, char **argv) {
    if (argc > 1) {
        SHOW_TEXT(argv[1]);
        return 7;
    }
    CHECK(symlink(realpath("/proc/self/exe", NULL), "link") == 0);
    IN_CHILD(by_folder);
    IN_CHILD(by_path_fd);
    IN_CHILD(no_follow);
    IN_CHILD(from_memfd);
}
