/* Pairs the calls of an epoch with their ends.
 *
 * A call ends when its thread's stack pointer rises to where it was before the call, so returns,
 * longjmp and exceptions are all the same, and a smashed return address changes nothing. A signal
 * counts as a call, and shields the frames below it while its handler is on another stack. */
#pragma once

#include "replay/engine/scan.h"

enum { NO_INDEX = 2147483647 };

typedef struct {
    uint64_t pc, target;
    uint64_t caller_sp, entry_sp;
    uint32_t tick,
        end_tick; /* of the transfer that ends it; NO_INDEX if that is in a later epoch */
    uint32_t thread;
    uint32_t parent; /* the index of the call that it is made in, if that began in this epoch */
    uint16_t kind, end_kind; /* TickKinds; any end that passes over the call is TICK_INDIRECT */
    uint32_t depth;          /* how many of this epoch's calls it is within */
} CallSpan;

/* A transfer that may end calls of earlier epochs. Only those that can be the first to are kept. */
typedef struct {
    uint64_t sp;
    uint32_t tick, thread;
    uint16_t kind;
    uint16_t ends_equal; /* a tail call can leave sp where a return would */
    uint32_t padding;
} Unwind;

/* `calls` and `unwinds` each have room for `count` entries. `pushed` is how far a call lowers sp.
 */
void calls_match(const Transfer *transfers, size_t count, uint32_t thread, unsigned pushed,
                 CallSpan *calls, size_t *call_count, Unwind *unwinds, size_t *unwind_count);

bool call_is_ended_by(const CallSpan *call, const Unwind *unwind);

/* NO_INDEX unless it is an earlier call, since stored calls may be hostile. */
uint32_t calls_parent(const CallSpan *calls, uint32_t index);

/* The innermost of these calls that is open in the thread before `tick` runs, or NO_INDEX. */
uint32_t calls_innermost(const CallSpan *calls, size_t count, uint32_t thread, uint32_t tick);

/* Counts the calls that outlast the epoch, and copies them out unless `open` is NULL. */
size_t calls_left_open(const CallSpan *calls, size_t count, CallSpan *open);

/* The same, with those too that are open at a multiple of `stride` and at some time from `first`
 * to `last`. The epoch begins at the time `start`. */
size_t calls_sampled(const CallSpan *calls, size_t count, uint64_t start, uint64_t stride,
                     uint64_t first, uint64_t last, CallSpan *sampled);
