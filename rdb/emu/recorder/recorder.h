/* The state of the one process that this recorder runs, shared by the recorder's own files.
 * Only the thread whose turn it is may call into the recorder. */
#pragma once

#include "emu/cpu/cpu.h"
#include "trace/address_map.h"

/* What carries on across an exec. */
typedef struct {
    uint64_t time; /* at the start of the open epoch */
    uint64_t generation, first_block_id;
    uint32_t epoch, epoch_ticks;
    uint32_t thread;
    /* The running thread's registers as replay will have them. */
    uint64_t registers[MAX_SLOTS];
} Progress;

typedef struct {
    Progress progress;
    Cpu *cpu;
    AddressMap map;
    uint32_t tick; /* within the open epoch, as of the last stop */
    bool recording;
} Recorder;

extern Recorder recorder;
