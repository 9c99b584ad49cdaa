// The *at calls resolve names from a folder's descriptor, even after it is renamed.
#include "check.h"

int main(void) {
    struct stat status;
    char target[8] = ".......";
    CHECK(mkdir("old", 0700) == 0);
    int folder = open("old", O_PATH);
    CHECK(rename("old", "new") == 0);
    int fd = openat(folder, "file", O_CREAT | O_WRONLY, 0600);
    SHOW(mkdirat(folder, "sub", 0700));
    SHOW(mknodat(folder, "fifo", S_IFIFO | 0600, 0));
    SHOW(symlinkat("file", folder, "link"));
    SHOW(readlinkat(folder, "link", target, 3));
    SHOW_TEXT(target);
    SHOW(fstatat(folder, "link", &status, AT_SYMLINK_NOFOLLOW));
    SHOW(S_ISLNK(status.st_mode));
    SHOW(faccessat(folder, "file", X_OK, 0));
    SHOW(fchmodat(folder, "file", 0700, 0));
    SHOW(faccessat(folder, "link", X_OK, AT_EACCESS));
    SHOW(linkat(folder, "file", folder, "sub/twin", 0));
    SHOW(unlinkat(folder, "sub", 0));
    SHOW(unlinkat(folder, "sub", AT_REMOVEDIR));
    SHOW(renameat(folder, "sub/twin", AT_FDCWD, "outside"));
    SHOW(unlinkat(folder, "sub", AT_REMOVEDIR));
    SHOW_OK(openat(fd, "name", O_RDONLY));
    SHOW_OK(openat(99, "name", O_RDONLY));
    SHOW_OK(openat(99, "/dev/null", O_RDONLY));
}
