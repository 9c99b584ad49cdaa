/* How a recording is to be made. Python fills this in, and each exec passes it on.
 *
 * The recorder finds it in a file whose descriptor is in RDB_HANDOVER, its whole environment.
 * Options come first, then `carried_bytes` from the program before the exec, then strings that
 * each end in NUL: the sysroot, the program's path, its arguments and its environment. */
#pragma once

#include <stdint.h>

typedef struct {
    int32_t channel; /* the socket to the trace writer, or -1 to run without recording */
    uint32_t epoch_ticks;
    uint64_t chaos_seed;
    uint32_t chaos, audit;
    uint32_t arguments, variables;
    uint32_t carried_bytes;
} Options;
