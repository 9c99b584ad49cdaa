#include "emu/linux/scripts.h"

#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "trace/channel.h"

static bool is_script(const char *path) {
    static const char *const SUFFIXES[] = {".py", ".java", ".class", ".jar"};
    const char *suffix = strrchr(path, '.');
    for (size_t i = 0; suffix && i < sizeof SUFFIXES / sizeof *SUFFIXES; i++)
        if (!strcmp(suffix, SUFFIXES[i]))
            return true;
    return false;
}

void script_consider(int folder, const char *path) {
    if (!is_script(path) || !channel_is_open())
        return;
    char directory[PATH_MAX] = "", whole[2 * PATH_MAX + 2];
    if (path[0] != '/' && (folder != AT_FDCWD || !getcwd(directory, sizeof directory)))
        return;
    snprintf(whole, sizeof whole, "%s%s%s", directory, directory[0] ? "/" : "", path);
    channel_send_descriptor(MESSAGE_SCRIPT, 0, 0, whole, -1);
}
