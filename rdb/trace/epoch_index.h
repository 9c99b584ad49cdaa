/* Questions to the lists that let a search skip an epoch.
 *
 * TABLE_TOUCHED: for each page in ascending order, (distance from the last one << 1 | written).
 * TABLE_BLOCKS_RUN: a count, that many distances between ascending ids, then each block's runs. */
#pragma once

#include "trace/format.h"

/* A range of addresses. Every list of spans is sorted, and its spans do not overlap. */
typedef struct {
    uint64_t start, end;
} Span;

bool spans_overlap(const Span *spans, size_t count, uint64_t start, uint64_t end);

bool touched_any(const uint8_t *list, size_t size, const Span *spans, size_t count,
                 bool writes_only);

/* Copies to `ids` those of the blocks that overlap a span, and returns how many. */
size_t blocks_within(const BlockDefinition *blocks, size_t block_count, const Span *spans,
                     size_t count, uint64_t *ids);

/* `ids` is ascending. */
bool blocks_ran_any(const uint8_t *list, size_t size, const uint64_t *ids, size_t count);

/* Fills `ids` and `runs`, each with room for `size` numbers. Returns how many, or -1. */
int64_t blocks_run_decode(const uint8_t *list, size_t size, uint64_t *ids, uint64_t *runs);

/* Adds to `totals` the runs of each of `ids`, which is ascending. False if the list is damaged. */
bool blocks_run_add(const uint8_t *list, size_t size, const uint64_t *ids, size_t count,
                    uint64_t *totals);
