#include "emu/linux/scripts.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "trace/channel.h"

static const char SUFFIX[] = ".py";

void script_consider(int folder, const char *path) {
    const char *suffix = strrchr(path, '.');
    if (!suffix || strcmp(suffix, SUFFIX) || !channel_is_open())
        return;
    char directory[PATH_MAX] = "", whole[2 * PATH_MAX + 2];
    if (path[0] != '/' && (folder != AT_FDCWD || !getcwd(directory, sizeof directory)))
        return;
    snprintf(whole, sizeof whole, "%s%s%s", directory, directory[0] ? "/" : "", path);
    channel_send_descriptor(MESSAGE_SCRIPT, 0, 0, whole, -1);
}
