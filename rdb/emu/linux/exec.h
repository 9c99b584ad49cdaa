/* An exec of the guest's is a real exec of the recorder, so that the kernel itself ends the other
 * threads, closes descriptors and resets what it resets. This is what is passed across. */
#pragma once

#include "emu/linux/process.h"

#define HANDOVER_VARIABLE "RDB_HANDOVER"

typedef struct {
    Progress progress;
    SyscallDetail call;
    unsigned call_length;
    bool is_new_timeline; /* the architecture changes */
    bool is_first;
    uint64_t mask;
    struct rlimit address_space_limit, data_limit;
    int executable, lock_file, recorder_file;
    char thread_name[16];
} Carried;

/* Announces a new timeline to the writer. Returns its end of the new socket, or -1. */
int channel_branch(void);
