/* The records of a trace, as the recorder writes and replay reads them.
 *
 * Everything is little-endian. docs/trace-format.md describes how the records relate.
 * It also says which changes need a new version. Python sees these declarations through cffi. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    FORMAT_VERSION = 1,
    PAGE_BITS = 12,
    PAGE_BYTES = 4096,
    MAX_SLOTS = 112, /* 64-bit register slots of the widest architecture */
    MAX_EPOCH_TICKS = 2097152,
    MAX_EPOCH_PAGES = 131072, /* touched, besides those that an event writes whole */
    MAX_EVENT_PARTS = 2304,   /* one system call can write 2 GiB */
    MAX_REGIONS = 1048576,
    MAX_RECORD_BYTES = 268435456,
};

/* A key is (table, process, a, b). Epochs are numbered from 1. */
enum Table {
    TABLE_META = 0,
    TABLE_PROCESSES = 1,
    TABLE_FILES = 2,       /* a: file key */
    TABLE_CONTENTS = 3,    /* a: content id, b: chunk */
    TABLE_TIMES = 4,       /* a: the time at which an epoch ends */
    TABLE_PAGE_EPOCHS = 5, /* a: frame, b: epoch / 64 */
    TABLE_EPOCHS = 6,      /* a: epoch */
    TABLE_EVENTS = 7,      /* a: epoch, b: part */
    TABLE_PAGES = 8,       /* a: epoch, b: the last frame in the chunk */
    TABLE_TOUCHED = 9,     /* a: epoch */
    TABLE_BLOCKS_RUN = 10, /* a: epoch */
    TABLE_BLOCKS = 11,     /* a: the epoch that first ran them */
    TABLE_MAPS = 12,       /* a: epoch, b: 1 for all mappings, 0 for the changes */
    TABLE_THREADS = 13,    /* a: thread, b: epoch */
    TABLE_COMPANIONS = 14, /* a: hash of the name under which a debugger looks for the file */
};

enum Protection { MAY_READ = 1, MAY_WRITE = 2, MAY_EXECUTE = 4 };

enum RegionFlag {
    REGION_FROM_FILE = 1, /* starts as the stored file's bytes; otherwise as zeros */
    REGION_PAGED_IN = 2,  /* a page is unknown until the program first touches it */
    REGION_SHARED = 4,
    REGION_PRISTINE = 8,   /* has never been writable, so it still equals its file */
    REGION_PAST_FILE = 16, /* beyond the end of its file: an access raises SIGBUS */
};

/* A run of mapped pages. Page contents are kept by frame, a number that is never reused, so a
 * new mapping starts afresh and a moved one keeps its history. Frame 0 means unmapped. */
typedef struct {
    uint64_t start, end;
    uint64_t frame;
    uint64_t file, offset;
    uint32_t protection, flags;
} Region;

/* The state at the end of an epoch. Followed by the running thread's `slots` registers, then the
 * 32-bit ids of the `threads` others. */
typedef struct {
    uint64_t start;
    uint32_t ticks;
    uint32_t event_parts, page_chunks;
    uint32_t thread;
    uint32_t slots, threads;
    uint64_t event_kinds; /* a bit for each that occurs */
} EpochSummary;

typedef struct {
    uint64_t id, pc;
    uint32_t bytes, instructions;
} BlockDefinition;

/* What a page delta is relative to, if not to the page as of an earlier epoch. */
enum { DELTA_OF_BASE = 0, DELTA_OF_ZEROS = 2147483647 };

enum EventKind {
    /* These take a tick. Each starts with a Step. */
    EVENT_SYSCALL = 1,     /* detail: SyscallDetail */
    EVENT_INSTRUCTION = 2, /* one whose result replay cannot compute, such as rdtsc */
    EVENT_SIGNAL = 3,      /* detail: siginfo_t */
    EVENT_SWITCH = 4,      /* detail: the next thread's id, in 64 bits */
    /* These change the state, as part of their tick. */
    EVENT_WRITE = 5,      /* Extent, then the bytes */
    EVENT_MAP = 6,        /* Region */
    EVENT_RESET = 7,      /* Extent: pages whose contents a new mapping replaces */
    EVENT_REGISTERS = 13, /* all of them, after a fault, which may stop an instruction halfway */
    /* These only inform. */
    EVENT_THREAD_START = 8, /* the new thread's id in 64 bits, then its registers */
    EVENT_THREAD_EXIT = 9,
    EVENT_THREAD_NAME = 10, /* the thread's id in 64 bits, then 16 bytes */
    EVENT_EXEC = 11,        /* the program's file key; its thread is the only one left */
    EVENT_OUTPUT = 12,      /* Extent, then the bytes if they were kept; flags: the descriptor */
};

enum EventFlag {
    STEP_FAULTED = 1, /* of a signal: the instruction at pc raised it */
    WRITE_BY_KERNEL = 0,
    WRITE_FROM_OUTSIDE = 1, /* a change to shared memory, seen at this tick */
    WRITE_PAGE_IN = 2,      /* first sight of a page: nothing changed */
    WRITE_RESIDUE = 3,      /* what a store that faulted halfway may have left */
};

typedef struct {
    uint32_t size; /* with this header and padding to 8 bytes */
    uint32_t tick; /* from the start of the epoch */
    uint16_t kind, flags;
    uint32_t thread;
} Event;

/* Followed by the XOR of each slot named in `changed`, then by the detail. */
typedef struct {
    uint64_t pc;
    uint64_t changed[2];
} Step;

typedef struct {
    uint64_t number, arguments[6];
    int64_t result;
} SyscallDetail;

typedef struct {
    uint64_t address, size;
} Extent;
