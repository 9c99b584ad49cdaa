#include "emu/linux/paths.h"

#include <sys/stat.h>
#include <unistd.h>

#include "emu/linux/descriptors.h"
#include "emu/linux/process.h"

static const char *after(const char *text, const char *prefix) {
    return text && !strncmp(text, prefix, strlen(prefix)) ? text + strlen(prefix) : NULL;
}

const char *path_within_own_proc(const char *path) {
    const char *folder = after(path, "/proc/"), *rest;
    char *end;
    if (!folder)
        return NULL;
    if (!(rest = after(folder, "self/")) && !(rest = after(folder, "thread-self/")))
        rest = thread_find((int)strtol(folder, &end, 10)) || atoi(folder) == process.id
                   ? after(end, "/")
                   : NULL;
    const char *task = after(rest, "task/");
    return task && strchr(task, '/') ? strchr(task, '/') + 1 : rest;
}

static bool names_hidden_descriptor(const char *path) {
    const char *own = path_within_own_proc(path), *number = after(path, "/dev/fd/");
    if (!number && !(number = after(own, "fd/")))
        number = after(own, "fdinfo/");
    return number && descriptor_is_hidden(atol(number));
}

const char *link_on_host(const char *path, char room[PATH_MAX]) {
    struct stat status;
    if (path[0] != '/')
        return path;
    if (names_hidden_descriptor(path))
        return "/proc/self/fd/closed";
    /* Folders such as / and /usr exist on both sides, and mean the host's. */
    if (*process.sysroot && snprintf(room, PATH_MAX, "%s%s", process.sysroot, path) < PATH_MAX &&
        !stat(room, &status) && !(S_ISDIR(status.st_mode) && !access(path, F_OK)))
        return room;
    return path;
}

const char *path_on_host(const char *path, char room[PATH_MAX]) {
    const char *own = path_within_own_proc(path);
    return own && process.executable && !strcmp(own, "exe") ? process.executable
                                                            : link_on_host(path, room);
}

bool path_of_descriptor(int descriptor, char path[PATH_MAX]) {
    char link[64];
    snprintf(link, sizeof link, "/proc/thread-self/fd/%d", descriptor);
    ssize_t length = readlink(link, path, PATH_MAX - 1);
    path[MOST(length, 0)] = 0;
    return length > 0;
}
