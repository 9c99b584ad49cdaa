// rename replaces, refuses to, or exchanges; loops and long names are errors.
#include "check.h"

int main(void) {
    static char long_name[PATH_MAX + 1];
    int old = make_file("b", "second");
    close(make_file("a", "first"));
    SHOW(renameat2(AT_FDCWD, "a", AT_FDCWD, "b", RENAME_NOREPLACE));
    SHOW(renameat2(AT_FDCWD, "a", AT_FDCWD, "b", RENAME_EXCHANGE));
    SHOW_TEXT(contents("a"));
    SHOW(rename("b", "a"));
    SHOW_TEXT(contents("a"));
    SHOW_TEXT(contents("b"));
    SHOW_TEXT(get(old));
    CHECK(mkdir("folder", 0700) == 0 && symlink("loop", "loop") == 0);
    SHOW(rename("a", "folder"));
    SHOW(rename("folder", "folder/inside"));
    SHOW(rename("a", "loop/a"));
    memset(long_name, '/', PATH_MAX);
    SHOW(access(long_name, F_OK));
    SHOW(access(long_name + 1, F_OK));
}
