#include "emu/linux/paths.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "emu/linux/descriptors.h"
#include "emu/linux/process.h"

static const char *after(const char *text, const char *prefix) {
    while (text && *prefix)
        text = *text == *prefix++ ? text + 1 : NULL;
    return text;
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

/* The path with its folder resolved, where its last name could be one of /proc's. */
static const char *spelt_out(int folder, const char *path, char room[PATH_MAX]) {
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
    if (strcmp(name, "exe") && !descriptor_is_hidden(atol(name)))
        return NULL;
    snprintf(room, PATH_MAX, "%.*s.", (int)(name - path), path);
    int parent = openat(folder, room, O_PATH | O_CLOEXEC);
    bool is_known = parent >= 0 && path_of_descriptor(parent, room);
    close(parent);
    size_t length = strlen(room);
    return is_known && snprintf(room + length, PATH_MAX - length, "/%s", name) <
                           (int)(PATH_MAX - length)
               ? room
               : NULL;
}

const char *path_on_host(int folder, const char *path, char room[PATH_MAX]) {
    struct stat status;
    const char *full = spelt_out(folder, path, room);
    const char *own = full ? path_within_own_proc(full) : NULL;
    if (after(own, "fd/") || after(own, "fdinfo/"))
        return "/proc/self/fd/closed";
    if (own && !strcmp(own, "exe")) {
        snprintf(room, PATH_MAX, "/proc/thread-self/fd/%d", process.executable_file);
        return room;
    }
    /* Folders such as / and /usr exist on both sides, and mean the host's. */
    if (path[0] == '/' && *process.sysroot &&
        snprintf(room, PATH_MAX, "%s%s", process.sysroot, path) < PATH_MAX &&
        !stat(room, &status) && !(S_ISDIR(status.st_mode) && !access(path, F_OK)))
        return room;
    return path;
}

bool path_of_descriptor(int descriptor, char path[PATH_MAX]) {
    char link[64];
    snprintf(link, sizeof link, "/proc/thread-self/fd/%d", descriptor);
    ssize_t length = readlink(link, path, PATH_MAX - 1);
    path[MOST(length, 0)] = 0;
    return length > 0;
}
