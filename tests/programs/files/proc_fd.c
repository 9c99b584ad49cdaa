// /proc/self/fd lists the program's descriptors and no others, and reopens them.
#include "check.h"

#include <dirent.h>

static void list(const char *path) {
    DIR *folder = opendir(path);
    CHECK(folder);
    for (struct dirent *entry; (entry = readdir(folder));)
        printf(" %s", entry->d_name);
    puts("");
    closedir(folder);
}

int main(void) {
    char path[PATH_MAX] = "";
    CHECK(dup2(make_file("file", "text"), 700) == 700);
    CHECK(readlink("/proc/self/fd/700", path, sizeof path - 1) > 0);
    SHOW_TEXT(strrchr(path, '/'));
    SHOW_TEXT(contents("/dev/fd/700"));
    list("/proc/self/fd");
    list("/proc/self/fdinfo");
    sprintf(path, "/proc/%d/fd", getpid());
    list(path);
}
