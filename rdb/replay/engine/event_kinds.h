/* How events appear among ticks and accesses. */
#pragma once

#include "emu/arch/arch.h"
#include "replay/engine/accesses.h"

_Static_assert((int)FLOW_CALL == TICK_CALL && (int)FLOW_RETURN == TICK_RETURN &&
                   (int)FLOW_INDIRECT == TICK_INDIRECT,
               "a Flow serves as a TickKind");

static inline enum TickKind tick_kind_of(const Event *step) {
    switch (step->kind) {
    case EVENT_SYSCALL:
        return TICK_SYSCALL;
    case EVENT_SIGNAL:
        return step->flags & STEP_FAULTED ? TICK_FAULT : TICK_SIGNAL;
    case EVENT_SWITCH:
        return TICK_SWITCH;
    default:
        return TICK_PLAIN;
    }
}

/* For EVENT_WRITE and EVENT_RESET. */
static inline enum AccessKind access_kind_of(const Event *event) {
    static const enum AccessKind KINDS[] = {ACCESS_KERNEL_WRITE, ACCESS_OUTSIDE_WRITE,
                                            ACCESS_PAGE_IN, ACCESS_RESIDUE};
    return KINDS[event->flags & 3];
}

static inline bool tick_runs_instruction(unsigned kind) {
    return kind < TICK_SIGNAL;
}
