// getcwd follows chdir and fchdir, and fails in a folder that is gone.
#include "check.h"

int main(void) {
    char start[PATH_MAX], now[PATH_MAX];
    int home = open(".", O_RDONLY);
    CHECK(getcwd(start, sizeof start) && mkdir("sub", 0700) == 0);
    SHOW(chdir("sub"));
    SHOW(syscall(SYS_getcwd, now, sizeof now) - strlen(start));
    SHOW_TEXT(now + strlen(start));
    SHOW(syscall(SYS_getcwd, now, 2));
    SHOW(rmdir("../sub"));
    SHOW(syscall(SYS_getcwd, now, sizeof now));
    SHOW(fchdir(home));
    SHOW(strcmp(realpath("/proc/self/cwd", now), start) == 0);
}
