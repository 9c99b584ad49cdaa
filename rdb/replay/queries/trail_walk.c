#include "replay/queries/trail_walk.h"

#include "replay/engine/expansion_state.h"

static bool holds(const Span *spans, size_t count, uint64_t pc) {
    return count && pc >= spans[0].start && pc < spans[count - 1].end &&
           (count == 1 || spans_overlap(spans, count, pc, pc + 1));
}

int64_t trail_next(const Expansion *expansion, int64_t tick, int64_t stop, int step,
                   const TrailFilter *filter) {
    const uint64_t *pcs = COLUMN(expansion, PCS, uint64_t);
    const uint8_t *kinds = COLUMN(expansion, KINDS, uint8_t);
    for (; tick != stop; tick += step) {
        if (kinds[tick] == TICK_SWITCH)
            break;
        if (holds(filter->shown, filter->shown_count, pcs[tick]) &&
            (!holds(filter->passing, filter->passing_count, pcs[tick]) ||
             kinds[tick] == TICK_RETURN || !tick || kinds[tick - 1] == TICK_CALL ||
             (pcs[tick] == filter->entry && kinds[tick - 1] != TICK_PLAIN)))
            break;
    }
    return tick;
}
