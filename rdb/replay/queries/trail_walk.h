/* Passes over the ticks of an expansion that cannot begin a new step of a trail. */
#pragma once

#include "replay/engine/expansion.h"

typedef struct {
    const Span *shown, *passing; /* the code that the trail covers, and that of the current step */
    size_t shown_count, passing_count;
    uint64_t entry; /* of the current function */
} TrailFilter;

/* The first tick from `tick` on, in steps of 1 or -1, that switches threads, or that is shown and
 * either is not passing or enters or leaves a call. It is `stop` if there is none before that. */
int64_t trail_next(const Expansion *expansion, int64_t tick, int64_t stop, int step,
                   const TrailFilter *filter);
