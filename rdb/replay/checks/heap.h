/* The heap checker: a machine that follows the C library's allocator and judges every access.
 *
 * Epochs must be run in order, from a program's start. The caller names the routines to follow,
 * and gets back times, from which it makes the stacks. */
#pragma once

#include "replay/engine/machine.h"
#include "trace/epoch_index.h"

enum RoutineKind {
    ROUTINE_EXIT = 1,
    /* The allocator. */
    ROUTINE_MALLOC,
    ROUTINE_CALLOC,
    ROUTINE_REALLOC,
    ROUTINE_MEMALIGN,
    ROUTINE_POSIX_MEMALIGN,
    ROUTINE_PVALLOC,
    ROUTINE_FREE,
    ROUTINE_USABLE_SIZE,
    ROUTINE_HOUSEKEEPING,
    /* String functions, which are judged by what they are asked to do and not by how they do it. */
    ROUTINE_MEASURE,
    ROUTINE_FIND,
    ROUTINE_FIND_LAST,
    ROUTINE_FIND_TEXT,
    ROUTINE_SPAN,
    ROUTINE_COMPARE,
    ROUTINE_COPY,
    ROUTINE_APPEND,
    ROUTINE_FILL,
};

enum RoutineTrait {
    TRAIT_RESOLVER = 1, /* the address is that of an indirect function's resolver */
    TRAIT_WIDE = 2,
    TRAIT_TERMINATED = 4,
    TRAIT_COUNTED = 8, /* by its last argument */
    TRAIT_FOLDS_CASE = 16,
    TRAIT_COMPLEMENT = 32,
};

typedef struct {
    uint64_t address;
    uint16_t kind, traits;
    uint32_t label; /* the caller's, from 1 to 255 */
} Routine;

/* The arrays of spans must outlast the program. */
typedef struct {
    const Routine *routines;
    const Span *allocator_code, *library_code;
    size_t routine_count, allocator_code_count, library_code_count;
    Span bins;            /* where the allocator points at its free chunks' headers */
    unsigned guard_bytes; /* on either side of a block, that are never another's */
    unsigned argument_slots[3], result_slot;
    int link_slot; /* -1 if a call pushes its return address */
    bool generic_syscalls;
} HeapSetup;

/* A time in one of the processes that the heap has passed through, counted in forks. */
typedef struct {
    uint64_t time : 48, generation : 8;
    uint64_t label : 8; /* of the routine that was called then */
} Stamp;

enum AllocationState { ALLOCATION_NONE, ALLOCATION_LIVE, ALLOCATION_FREED };

typedef struct {
    uint64_t address, size;
    uint64_t usable; /* more than `size` once the program has asked how much there is */
    Stamp allocated, freed;
    uint32_t stack; /* a hash of the calls that allocated it */
    uint32_t state;
} Allocation;

enum Deed { DEED_READ, DEED_WRITE, DEED_FREE };
enum Doubt {
    DOUBT_NONE,
    DOUBT_READ_AHEAD, /* it may be a string function's, made on purpose */
    DOUBT_STALE,      /* the bytes are a live block's, but the pointer may be an earlier one's */
};
enum { MOST_INCIDENTS = 500 }; /* with each kind of doubt */

/* The first time that one site went wrong, and how often it did. */
typedef struct {
    uint64_t site, count, time, last_time, pc;
    uint64_t address, size;
    uint64_t culprit;     /* the first byte that was off limits */
    uint64_t stale_load;  /* with DOUBT_STALE, the time at which the pointer was loaded */
    Allocation block;     /* that it is in, or else nearest to */
    uint32_t deed, label; /* of the routine, if one did it */
    int32_t system_call;  /* or -1 */
    uint32_t doubt;
} Incident;

/* Lost blocks with one allocation stack, and those that only they point to. */
typedef struct {
    Allocation first, first_indirect;
    uint64_t blocks, bytes, indirect_blocks, indirect_bytes;
} Loss;

/* Words that may point to blocks. They hold only those allocated at `since` or later. */
typedef struct {
    uint64_t value, since;
} Root;

Machine *heap_create(const char *architecture, PageLoader loader, void *source);
void heap_start_program(Machine *machine, const HeapSetup *setup, uint32_t thread, uint64_t sp);
/* The running thread goes on alone in a child. Incidents so far are the parent's, and go. */
void heap_fork(Machine *machine, uint32_t thread);
void heap_start_epoch(Machine *machine, uint64_t time);

const Incident *heap_incidents(Machine *machine, size_t *count, bool *has_more);
Allocation heap_block_near(Machine *machine, uint64_t address);
bool heap_is_off_limits(Machine *machine, uint64_t address);
bool heap_is_in_routine(Machine *machine);
/* Whether the child of a vfork has allocated or freed blocks, which the checker cannot see. */
bool heap_has_unseen_blocks(Machine *machine);

/* When the running thread called `exit`, or 0. */
uint64_t heap_exit_time(Machine *machine);

/* At the end, with an empty epoch begun. Only `written` memory can hold a pointer. */
void heap_set_stack_pointer(Machine *machine, uint32_t thread, uint64_t sp);
const Loss *heap_losses(Machine *machine, const Root *roots, size_t root_count, const Span *written,
                        size_t written_count, size_t *count);
