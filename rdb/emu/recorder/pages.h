/* Grants pages to the CPU, and so learns which ones an epoch touches and changes.
 * A page is granted without write permission until its first write in the epoch, which copies it.
 */
#pragma once

#include "emu/recorder/recorder.h"

enum PageTrait {
    PAGE_HAS_CODE = 1,
    PAGE_SEEN = 2,     /* of an area that follows an original: it has been paged in */
    PAGE_DETACHED = 4, /* of a private one: written, so it no longer follows */
};

/* Kept by host address, which stays the same while a frame lives. */
typedef struct {
    uint32_t touched_in, written_in; /* epochs */
    uint32_t changed_in;             /* the epoch of its latest delta, or 0 */
    uint32_t dirty;                  /* its place in this epoch's list, plus one */
    uint32_t held;                   /* its place among the shared pages held, plus one */
    uint8_t chain;                   /* deltas since it was stored whole */
    uint8_t traits;
} PageState;

typedef struct {
    uint64_t address, frame;
    uint8_t *host;
    PageState *state;
} Page;

/* The CPU's page hook. The recorder's own accesses to guest memory go through it too. */
PageGrant pages_grant(void *unused, uint64_t address, int need);

/* Changes bytes within one page, as something other than an instruction does. */
void pages_write(const Page *page, size_t offset, const void *bytes, size_t size, int how);
Page pages_at(const Area *area, uint64_t address);

/* An area is about to change. It keeps its contents, at this or another address... */
void pages_revoke(const Area *area);
/* ...or loses them. With `replaced`, the loss counts as a write. */
void pages_discard(const Area *area, bool replaced);
bool pages_were_written(const Area *area);

bool pages_are_crowded(void);
/* Sends the deltas and the list of pages touched. Returns the number of chunks. */
uint32_t pages_end_epoch(void);

/* Has each page that an epoch changed shown to `observer` when the epoch ends. NULL stops it. */
typedef void PageObserver(uint64_t address, const uint8_t *before, const uint8_t *after);
void pages_observe(PageObserver *observer);

/* A digest of every page touched so far, for finding writes that bypass the recorder. */
uint64_t pages_digest(void);
