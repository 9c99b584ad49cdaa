/* Paths that must not reach the host as they stand, and the guest's own view of /proc/self. */
#pragma once

#include <limits.h>
#include <stdbool.h>

/* The path, relative to `folder`, with the sysroot applied, with the guest's executable for
 * /proc/self/exe, and with nothing behind rdb's own descriptors. It may use `room`. */
const char *path_on_host(int folder, const char *path, char room[PATH_MAX]);

/* What follows /proc/PID/ (or a thread's folder) if that is this process, otherwise NULL. */
const char *path_within_own_proc(const char *path);

/* The path that the kernel gives for an open descriptor. False if it has none. */
bool path_of_descriptor(int descriptor, char path[PATH_MAX]);

/* Checks a descriptor that the guest has just opened, and replaces it if it shows the recorder
 * in the guest's place. Returns the descriptor or -errno. */
long proc_file_adopt(int descriptor, int flags);

/* After the guest has written to a descriptor: records the name, if it was a thread's `comm`. */
void proc_file_note_write(int descriptor);
