/* Follows one call through the transfers of a program that switches between stacks. */
#pragma once

#include "replay/engine/scan.h"

/* Places in two stacks are taken to be further apart than this. */
enum { SAME_STACK_BYTES = 1024 };

typedef struct {
    uint64_t caller_sp;
    uint64_t last_sp;         /* the latest that was seen on the call's own stack */
    uint64_t inner_sp;        /* the caller_sp of the call that it is waiting for, or 0 */
    uint32_t thread, running; /* the one that last ran the call, and the one that runs now */
    bool is_suspended, has_returned;
} FollowedCall;

/* Whether any transfer at `pc`, or any return if `or_return`, goes far down. Only a switch can. */
bool transfers_descend(const Transfer *transfers, size_t count, uint64_t pc, bool or_return);

/* From `tick` on. `switches` are the jumps known to change stacks, and `pushed` is how far a call
 * lowers sp. Returns the transfer that ends the call, or NULL. */
const Transfer *follow_across_stacks(FollowedCall *call, const Transfer *transfers, size_t count,
                                     uint32_t tick, const uint64_t *switches, size_t switch_count,
                                     unsigned pushed);
