/* Memory that others can change: shared mappings, and private ones of files that may be written.
 *
 * The guest never runs on such a mapping (an area's `original`) but on a private copy. The first
 * touch of a page brings the copy up to date and records the difference. A release writes the
 * guest's changes back. So replay is exact whoever else writes. While a process holds pages that
 * it could write, it holds a lock common to the whole recording, which keeps atomic instructions
 * atomic among recorded processes. */
#pragma once

#include "emu/recorder/pages.h"

/* `descriptor` is the file that holds the lock, or -1 to make it. Returns it. */
int shared_start(int descriptor);

/* What the guest may do with the page until the next release, or 0 if it lies past its file. */
int shared_acquire(const Area *area, const Page *page, int need);
void shared_release(void);

/* Where the area's file ends, if that is within [start, end); otherwise `end`. */
uint64_t shared_backed_end(const Area *area, uint64_t start, uint64_t end);
