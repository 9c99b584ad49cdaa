/* Maps files for the guest, and sees to it that the trace gets their contents. */
#pragma once

#include "emu/recorder/memory.h"

/* The key that stands for a name such as "[stack]" in a region. */
uint64_t files_name_key(const char *name);
/* The key of an open file, which is sent to be stored. */
uint64_t files_store(int descriptor);

typedef struct {
    uint64_t key, device, inode;
    char *name;
} KnownFile;

const KnownFile *files_lookup(uint64_t key);

/* As mmap at a fixed address; `descriptor` is -1 for shared anonymous memory. 0 or -errno. */
long files_map(uint64_t start, uint64_t end, unsigned protection, int flags, int descriptor,
               uint64_t offset);
/* Maps the `size` bytes that follow `last` in its file, right after it. 0 or -errno. */
long files_extend(Area last, uint64_t size);
/* Has the guest follow a shared host mapping that the caller made. 0 or -errno. */
long files_follow(Area area);
