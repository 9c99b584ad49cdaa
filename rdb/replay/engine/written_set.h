/* The set of bytes that an epoch writes: a bitmap for each page, read out as spans. */
#pragma once

#include "trace/buffer.h"
#include "trace/epoch_index.h"

enum { WRITTEN_BUCKETS = 4096 };

typedef struct WrittenPage {
    uint64_t number;
    struct WrittenPage *next; /* in its bucket */
    uint8_t bits[PAGE_BYTES / 8 + 8];
} WrittenPage;

typedef struct {
    WrittenPage *buckets[WRITTEN_BUCKETS]; /* each with its latest page first */
    Buffer pages, spans;
} WrittenSet;

void written_set_add(WrittenSet *set, uint64_t address, uint64_t size);
/* Valid until the set next changes. */
const Span *written_set_spans(WrittenSet *set, size_t *count);
void written_set_clear(WrittenSet *set);
void written_set_free(WrittenSet *set);
WrittenPage *written_set_page(WrittenSet *set, uint64_t number);

/* For at most 8 bytes. Bits past the page's end stand for the start of the next. */
static inline void written_set_add_small(WrittenSet *set, uint64_t address, unsigned size) {
    uint64_t number = address >> PAGE_BITS;
    WrittenPage *page = set->buckets[number % COUNT_OF(set->buckets)];
    if (!page || page->number != number)
        page = written_set_page(set, number);
    unsigned offset = address % PAGE_BYTES, bits = ((1u << size) - 1) << offset % 8;
    page->bits[offset / 8] |= (uint8_t)bits;
    page->bits[offset / 8 + 1] |= (uint8_t)(bits >> 8);
}
