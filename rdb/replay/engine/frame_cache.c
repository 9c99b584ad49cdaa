#include "replay/engine/frame_cache.h"

static const uint8_t ZEROS[PAGE_BYTES] __attribute__((aligned(8)));

/* Fresh memory needs no copy, which halves what a large read takes. */
void frame_remember_before(Frame *frame) {
    frame->before = memcmp(frame->data, ZEROS, PAGE_BYTES)
                        ? memcpy(must_have(malloc(PAGE_BYTES)), frame->data, PAGE_BYTES)
                        : ZEROS;
}

void frame_forget_before(Frame *frame) {
    if (frame->before != ZEROS)
        free((void *)frame->before);
    frame->before = NULL;
}

static Frame **bucket_of(const FrameCache *cache, uint64_t number) {
    size_t at = (number * 0x9e3779b97f4a7c15) >> 36;
    for (;; at++) {
        Frame **bucket = &cache->buckets[at & (cache->bucket_count - 1)];
        if (!*bucket || (*bucket)->number == number)
            return bucket;
    }
}

static void grow(FrameCache *cache) {
    FrameCache old = *cache;
    cache->bucket_count = MOST(4 * old.bucket_count, 1024);
    cache->buckets = must_have(calloc(cache->bucket_count, sizeof *cache->buckets));
    for (size_t i = 0; i < old.bucket_count; i++)
        if (old.buckets[i])
            *bucket_of(cache, old.buckets[i]->number) = old.buckets[i];
    free(old.buckets);
}

Frame *frame_cache_find(const FrameCache *cache, uint64_t number) {
    return cache->count ? *bucket_of(cache, number) : NULL;
}

/* In slabs, since malloc would waste a page on aligning each. */
static uint8_t *new_page(FrameCache *cache) {
    enum { SLAB_PAGES = 256 };
    if (cache->count % SLAB_PAGES == 0)
        BUFFER_PUSH(cache->slabs, uint8_t *) =
            must_have(aligned_alloc(PAGE_BYTES, SLAB_PAGES * PAGE_BYTES));
    return BUFFER_ITEMS(cache->slabs, uint8_t *)[cache->count / SLAB_PAGES] +
           cache->count % SLAB_PAGES * PAGE_BYTES;
}

Frame *frame_cache_get(FrameCache *cache, uint64_t number) {
    if (2 * cache->count >= cache->bucket_count)
        grow(cache);
    Frame **bucket = bucket_of(cache, number);
    if (!*bucket) {
        *bucket = must_have(malloc(sizeof **bucket));
        **bucket = (Frame){.number = number, .data = new_page(cache), .version = -1};
        cache->count++;
    }
    return *bucket;
}

void frame_cache_clear(FrameCache *cache) {
    for (size_t i = 0; i < cache->bucket_count; i++)
        if (cache->buckets[i]) {
            frame_forget_before(cache->buckets[i]);
            free(cache->buckets[i]);
        }
    BUFFER_EACH(cache->slabs, uint8_t *, slab)
        free(*slab);
    free(cache->buckets);
    buffer_free(&cache->slabs);
    buffer_free(&cache->written);
    buffer_free(&cache->mutable_code);
    *cache = (FrameCache){0};
}
