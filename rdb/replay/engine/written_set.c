#include "replay/engine/written_set.h"

WrittenPage *written_set_page(WrittenSet *set, uint64_t number) {
    WrittenPage **bucket = &set->buckets[number % WRITTEN_BUCKETS], **at = bucket;
    while (*at && (*at)->number != number)
        at = &(*at)->next;
    WrittenPage *page = *at;
    if (page) {
        *at = page->next;
    } else {
        BUFFER_PUSH(set->pages, WrittenPage *) = page = must_have(calloc(1, sizeof *page));
        page->number = number;
    }
    page->next = *bucket;
    return *bucket = page;
}

void written_set_add(WrittenSet *set, uint64_t address, uint64_t size) {
    BUFFER_PUSH(set->spans, Span) = (Span){address, address + size};
}

static void add_runs(WrittenSet *set, const WrittenPage *page) {
    for (unsigned at = 0; at < sizeof page->bits; at += 8) {
        uint64_t bits, base = (page->number << PAGE_BITS) + 8 * at;
        memcpy(&bits, page->bits + at, sizeof bits);
        while (bits) {
            int start = __builtin_ctzll(bits);
            uint64_t carried =
                bits + (1ull << start); /* clears the run and sets the bit after it */
            written_set_add(set, base + (unsigned)start,
                            (unsigned)((carried ? __builtin_ctzll(carried) : 64) - start));
            bits &= carried;
        }
    }
}

static int by_start(const void *left, const void *right) {
    uint64_t a = ((const Span *)left)->start, b = ((const Span *)right)->start;
    return (a > b) - (a < b);
}

const Span *written_set_spans(WrittenSet *set, size_t *count) {
    BUFFER_EACH(set->pages, WrittenPage *, page)
        add_runs(set, *page);
    Span *spans = BUFFER_ITEMS(set->spans, Span);
    *count = 0;
    if (spans)
        qsort(spans, BUFFER_COUNT(set->spans, Span), sizeof *spans, by_start);
    BUFFER_EACH(set->spans, Span, span)
        if (*count && span->start <= spans[*count - 1].end)
            spans[*count - 1].end = MOST(spans[*count - 1].end, span->end);
        else
            spans[(*count)++] = *span;
    set->spans.size = *count * sizeof *spans;
    return spans;
}

void written_set_clear(WrittenSet *set) {
    BUFFER_EACH(set->pages, WrittenPage *, page) {
        set->buckets[(*page)->number % WRITTEN_BUCKETS] = NULL;
        free(*page);
    }
    set->pages.size = set->spans.size = 0;
}

void written_set_free(WrittenSet *set) {
    written_set_clear(set);
    buffer_free(&set->pages);
    buffer_free(&set->spans);
}
