/* The pages that a machine has rebuilt, by frame. Each keeps its host address while it is cached,
 * since translations are found by that. */
#pragma once

#include "trace/buffer.h"
#include "trace/format.h"

typedef struct {
    uint64_t number;
    uint8_t *data;
    const uint8_t *before; /* at the start of the epoch, once that has written it */
    int64_t version; /* the epoch that last changed it; 0 for none, -1 if `data` is nothing known */
    uint32_t current; /* the cache's `era` when it was last known to be up to date */
    bool has_code, is_checked;
} Frame;

typedef struct {
    Frame **buckets;
    size_t bucket_count, count;
    uint32_t era;                 /* passes whenever replay jumps in time */
    Buffer written, mutable_code; /* of Frame * */
    Buffer slabs;
} FrameCache;

void frame_remember_before(Frame *frame);
void frame_forget_before(Frame *frame);

Frame *frame_cache_get(FrameCache *cache, uint64_t number);
Frame *frame_cache_find(const FrameCache *cache, uint64_t number);
void frame_cache_clear(FrameCache *cache);
