/* What expansions and scans say about a tick, in the same terms. */
#pragma once

#include "trace/epoch_index.h"

enum TickKind {
    TICK_PLAIN,
    TICK_CALL,
    TICK_RETURN,
    TICK_INDIRECT, /* a jump through a register or memory */
    TICK_SYSCALL,
    TICK_FAULT, /* a signal that the instruction at the pc raised */
    TICK_SIGNAL,
    TICK_SWITCH,
};

enum AccessKind {
    ACCESS_EXECUTE = 1,
    ACCESS_READ = 2,
    ACCESS_WRITE = 4,
    ACCESS_KERNEL_WRITE = 8,
    ACCESS_OUTSIDE_WRITE = 16,
    /* These two change the copy that replay keeps, but are nothing that the program could see. */
    ACCESS_PAGE_IN = 32,
    ACCESS_RESIDUE = 64,
};

typedef struct {
    uint64_t address, size;
    uint32_t tick, kind;
} Hit;

/* The accesses that a search wants. An instruction counts if it starts within a span. */
typedef struct {
    const Span *executed, *read, *written;
    size_t executed_count, read_count, written_count;
} Query;
