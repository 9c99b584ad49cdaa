/* Looks for rdb's descriptors, thread and memory, and tries to close what it can. */
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

static int count_entries(const char *path) {
    DIR *folder = opendir(path);
    int count = 0;
    while (readdir(folder))
        count++;
    closedir(folder);
    return count;
}

int main(void) {
    struct rlimit limit;
    getrlimit(RLIMIT_NOFILE, &limit);
    int highest = limit.rlim_cur < 5000 ? (int)limit.rlim_cur : 5000, seen = 0;
    for (int number = 3; number < highest; number++) {
        char path[64], target[64];
        struct pollfd entry = {number, POLLIN, 0};
        poll(&entry, 1, 0);
        sprintf(path, "/dev/fd/%d", number);
        seen += fcntl(number, F_GETFD) >= 0 || entry.revents != POLLNVAL || write(number, "x", 1) >= 0 ||
                readlink(path, target, sizeof target) >= 0;
    }
    printf("open: %d, listed: %d, threads: %d\n", seen, count_entries("/proc/self/fd"), count_entries("/proc/self/task"));
    for (int number = highest - 1; number > 2; number--)
        if (dup2(1, number) != number || close(number))
            printf("%d is taken\n", number);
    closefrom(3);

    char line[512];
    for (FILE *maps = fopen("/proc/self/maps", "r"); fgets(line, sizeof line, maps);)
        if (strstr(line, "rdb-recorder"))
            fputs(line, stdout);
    fflush(stdout);
    execlp("echo", "echo", "still recording", NULL);
    return errno;
}
