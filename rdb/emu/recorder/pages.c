#include "emu/recorder/pages.h"

#include "emu/recorder/journal.h"
#include "emu/recorder/shared.h"
#include "trace/channel.h"
#include "trace/page_delta.h"
#include "trace/varint.h"

enum {
    LEAF_BITS = 9,
    MIDDLE_BITS = 13,
    ROOT_BITS = 13,
    LONGEST_CHAIN = 24,
    CROWDED_PAGES = 8192,
    CROWDED_TOUCHES = MAX_EPOCH_PAGES / 4, /* replay holds them all */
    CHUNK_BYTES = 48 << 10,
    FORGET_SINGLY = 32, /* pages; beyond that, emptying the TLB is cheaper */
};

typedef struct {
    uint64_t frame, address;
    uint8_t *host, *before; /* `before` is NULL for zeros */
    PageState *state;       /* NULL once discarded */
    bool paged_in;
} Dirty;

static const uint8_t ZEROS[PAGE_BYTES];
static PageState **root[1 << ROOT_BITS];
static Buffer dirty, touched, spare_pages;
static PageObserver *observer;

static PageState ***middle_of(const uint8_t *host) {
    return &root[(uintptr_t)host >> (PAGE_BITS + LEAF_BITS + MIDDLE_BITS)];
}

static PageState *state_of(const uint8_t *host, bool create) {
    uintptr_t number = (uintptr_t)host >> PAGE_BITS;
    PageState ***middle = middle_of(host);
    if (!*middle && create)
        *middle = must_have(calloc(1 << MIDDLE_BITS, sizeof **middle));
    if (!*middle)
        return NULL;
    PageState **leaf = &(*middle)[number >> LEAF_BITS & ((1 << MIDDLE_BITS) - 1)];
    if (!*leaf && create)
        *leaf = must_have(calloc(1 << LEAF_BITS, sizeof **leaf));
    return *leaf ? &(*leaf)[number & ((1 << LEAF_BITS) - 1)] : NULL;
}

Page pages_at(const Area *area, uint64_t address) {
    uint64_t offset = (address & -(uint64_t)PAGE_BYTES) - area->region.start;
    return (Page){area->region.start + offset, area->region.frame + (offset >> PAGE_BITS),
                  area->host + offset, state_of(area->host + offset, true)};
}

/* Steps `page`, zeroed at first, through the pages of an area that may have been touched. */
static bool next_known(const Area *area, Page *page) {
    uint64_t address = page->host ? page->address + PAGE_BYTES : area->region.start;
    while (area->host && address < area->region.end) {
        const uint8_t *host = area->host + (address - area->region.start);
        const PageState *state = state_of(host, false);
        if (state && state->touched_in) {
            *page = pages_at(area, address);
            return true;
        }
        int empty_bits = state ? 0 : *middle_of(host) ? LEAF_BITS : LEAF_BITS + MIDDLE_BITS;
        uintptr_t empty_bytes = (uintptr_t)PAGE_BYTES << empty_bits;
        address += empty_bytes - (uintptr_t)host % empty_bytes;
    }
    return false;
}

static void note_touch(const Page *page, bool written) {
    uint32_t epoch = recorder.progress.epoch;
    if ((written ? page->state->written_in : page->state->touched_in) == epoch)
        return;
    page->state->touched_in = epoch;
    if (written)
        page->state->written_in = epoch;
    if (recorder.recording)
        BUFFER_PUSH(touched, uint64_t) = page->address >> PAGE_BITS << 1 | written;
    if (pages_are_crowded())
        cpu_cut_short(recorder.cpu);
}

static uint8_t *copy_of(const uint8_t *page) {
    if (!spare_pages.size)
        return memcpy(must_have(malloc(PAGE_BYTES)), page, PAGE_BYTES);
    spare_pages.size -= sizeof(uint8_t *);
    return memcpy(*(uint8_t **)(spare_pages.data + spare_pages.size), page, PAGE_BYTES);
}

static void recycle(uint8_t *copy) {
    if (copy && BUFFER_COUNT(spare_pages, uint8_t *) < CROWDED_PAGES)
        BUFFER_PUSH(spare_pages, uint8_t *) = copy;
    else
        free(copy);
}

static bool is_tracking(void) {
    return recorder.recording || observer;
}

static void prepare_write(const Page *page) {
    PageState *state = page->state;
    bool was_written = state->written_in || state->changed_in;
    note_touch(page, true);
    if (state->dirty || !is_tracking())
        return;
    bool blank = !was_written &&
                 !(address_map_find(&recorder.map, page->address)->region.flags & REGION_FROM_FILE);
    BUFFER_PUSH(dirty, Dirty) = (Dirty){
        page->frame, page->address, page->host, blank ? NULL : copy_of(page->host), state, false};
    state->dirty = (uint32_t)BUFFER_COUNT(dirty, Dirty);
    if (pages_are_crowded())
        cpu_cut_short(recorder.cpu);
}

PageGrant pages_grant(void *unused, uint64_t address, int need) {
    (void)unused;
    const Area *area = address_map_find(&recorder.map, address);
    if (!area || !(area->region.protection & (unsigned)need) ||
        area->region.flags & REGION_PAST_FILE)
        return (PageGrant){0};
    Page page = pages_at(area, address);
    note_touch(&page, false);
    int allowed = area->original ? shared_acquire(area, &page, need) : MAY_READ | MAY_WRITE;
    if (!allowed)
        return (PageGrant){0};
    if (need == MAY_WRITE)
        prepare_write(&page);
    if (need == MAY_EXECUTE)
        page.state->traits |= PAGE_HAS_CODE;
    if (page.state->written_in != recorder.progress.epoch)
        allowed &= ~MAY_WRITE;
    /* Unicorn checks every store to an executable page, so only those with code are. */
    if (page.state->traits & PAGE_HAS_CODE)
        allowed |= MAY_EXECUTE;
    return (PageGrant){page.host, allowed & (int)area->region.protection};
}

void pages_write(const Page *page, size_t offset, const void *bytes, size_t size, int how) {
    prepare_write(page);
    if (how == WRITE_PAGE_IN && page->state->dirty)
        BUFFER_ITEMS(dirty, Dirty)[page->state->dirty - 1].paged_in = true;
    uint8_t *target = memmove(page->host + offset, bytes, size);
    journal_event(EVENT_WRITE, how, &(Extent){page->address + offset, size}, sizeof(Extent), target,
                  size);
    if (page->state->traits & PAGE_HAS_CODE)
        cpu_forget_code(recorder.cpu, target, size);
}

void pages_revoke(const Area *area) {
    size_t count = 0;
    for (Page page = {0}; next_known(area, &page);) {
        if (page.state->traits & PAGE_HAS_CODE)
            cpu_forget_code(recorder.cpu, page.host, PAGE_BYTES);
        if (page.state->touched_in == recorder.progress.epoch && ++count <= FORGET_SINGLY)
            cpu_forget_page(recorder.cpu, page.address);
        /* To any earlier epoch, so that the page is listed again under its new address. */
        page.state->touched_in = 1;
        page.state->written_in = page.state->written_in != 0;
    }
    if (count > FORGET_SINGLY)
        cpu_forget_pages(recorder.cpu);
}

bool pages_were_written(const Area *area) {
    for (Page page = {0}; next_known(area, &page);)
        if (page.state->written_in)
            return true;
    return false;
}

void pages_discard(const Area *area, bool replaced) {
    pages_revoke(area);
    Extent lost = {0};
    for (Page page = {0}; next_known(area, &page);) {
        if (replaced && page.state->written_in) {
            if (lost.size && lost.address + lost.size != page.address) {
                journal_event(EVENT_RESET, 0, &lost, sizeof lost, NULL, 0);
                lost.size = 0;
            }
            lost = (Extent){lost.size ? lost.address : page.address, lost.size + PAGE_BYTES};
            note_touch(&page, true);
        }
        if (page.state->dirty)
            BUFFER_ITEMS(dirty, Dirty)[page.state->dirty - 1].state = NULL;
        *page.state = (PageState){0};
    }
    if (lost.size)
        journal_event(EVENT_RESET, 0, &lost, sizeof lost, NULL, 0);
}

bool pages_are_crowded(void) {
    return BUFFER_COUNT(dirty, Dirty) >= CROWDED_PAGES ||
           BUFFER_COUNT(touched, uint64_t) >= CROWDED_TOUCHES;
}

void pages_observe(PageObserver *next) {
    observer = next;
}

/* Both lists start with a 64-bit key. */
static int by_key(const void *left, const void *right) {
    uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

static Buffer chunk_frames, chunk_offsets, chunk_deltas, record;

static uint32_t send_chunk(void) {
    uint64_t count = BUFFER_COUNT(chunk_frames, uint64_t);
    if (!count)
        return 0;
    record.size = 0;
    BUFFER_PUSH(record, uint64_t) = count;
    buffer_append(&record, chunk_frames.data, chunk_frames.size);
    buffer_append(&record, chunk_offsets.data, chunk_offsets.size);
    buffer_append(&record, chunk_deltas.data, chunk_deltas.size);
    channel_send(TABLE_PAGES, recorder.progress.epoch,
                 BUFFER_ITEMS(chunk_frames, uint64_t)[count - 1], record.data, record.size);
    chunk_frames.size = chunk_offsets.size = chunk_deltas.size = 0;
    return 1;
}

static void add_delta(const Dirty *page) {
    PageState *state = page->state;
    uint8_t *out = buffer_reserve(&chunk_deltas, MAX_DELTA_BYTES);
    size_t size =
        page_delta_encode(page->before, page->host, state->changed_in, page->paged_in, out);
    if (!size)
        return;
    if (++state->chain > LONGEST_CHAIN) {
        size = page_delta_encode(NULL, page->host, DELTA_OF_ZEROS, true, out);
        state->chain = 0;
    }
    state->changed_in = recorder.progress.epoch;
    BUFFER_PUSH(chunk_frames, uint64_t) = page->frame;
    BUFFER_PUSH(chunk_offsets, uint64_t) = chunk_deltas.size;
    chunk_deltas.size += size;
}

static void send_touched(void) {
    qsort(touched.data, BUFFER_COUNT(touched, uint64_t), sizeof(uint64_t), by_key);
    const uint64_t *end = BUFFER_ITEMS(touched, uint64_t) + BUFFER_COUNT(touched, uint64_t);
    uint64_t last = 0;
    record.size = 0;
    BUFFER_EACH(touched, uint64_t, entry)
        if (entry + 1 == end || entry[1] >> 1 != *entry >> 1) {
            varint_append(&record, *entry - last);
            last = *entry & ~1ull;
        }
    channel_send(TABLE_TOUCHED, recorder.progress.epoch, 0, record.data, record.size);
}

uint32_t pages_end_epoch(void) {
    uint32_t chunks = 0;
    qsort(dirty.data, BUFFER_COUNT(dirty, Dirty), sizeof(Dirty), by_key);
    BUFFER_EACH(dirty, Dirty, page) {
        if (page->state) {
            page->state->dirty = 0;
            if (recorder.recording)
                add_delta(page);
            if (observer)
                observer(page->address, page->before ? page->before : ZEROS, page->host);
        }
        recycle(page->before);
        if (chunk_deltas.size >= CHUNK_BYTES)
            chunks += send_chunk();
    }
    chunks += send_chunk();
    if (recorder.recording)
        send_touched();
    dirty.size = touched.size = 0;
    cpu_forget_pages(recorder.cpu);
    return chunks;
}

uint64_t pages_digest(void) {
    uint64_t digest = 0;
    for (size_t i = 0; i < recorder.map.count; i++)
        for (Page page = {0}; next_known(&recorder.map.areas[i], &page);)
            for (size_t word = 0; word < PAGE_BYTES / 8; word++)
                digest += ((const uint64_t *)page.host)[word] * (2 * (page.address + word) + 1);
    return digest;
}
