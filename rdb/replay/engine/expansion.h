/* An epoch as instruction deltas: for each tick its pc, the registers that it changes and the
 * memory that it reads and writes. Moving within one only applies deltas. */
#pragma once

#include "replay/engine/accesses.h"
#include "replay/engine/machine.h"

typedef struct Expansion Expansion;
typedef struct PageView PageView;

/* An expansion is these arrays and nothing else, so storing them stores it. */
enum Column {
    COLUMN_PCS,           /* 64 bits a tick, and one more for the end */
    COLUMN_KINDS,         /* a TickKind byte for each pc */
    COLUMN_FIRST_CHANGES, /* 32 bits for each pc: the register changes that precede it */
    COLUMN_SLOTS,         /* a byte a change */
    COLUMN_DIFFERENCES,   /* 64 bits a change: the XOR of old and new */
    COLUMN_READS,
    COLUMN_WRITES,
    COLUMN_BYTES, /* what the kernel wrote */
    COLUMNS,
};

/* A machine that expands each epoch that it runs. Call `expander_start` after machine_begin, and
 * `expander_take` after machine_finish. The caller owns the result. */
Machine *expander_create(const char *architecture, PageLoader loader, void *source);
void expander_start(Machine *machine);
Expansion *expander_take(Machine *machine);

/* To load a stored one: create it, add each column, and check it before any other use. */
Expansion *expansion_create(const uint64_t *first_registers, unsigned slots, unsigned pc_slot);
void expansion_set_column(Expansion *expansion, enum Column column, const uint8_t *data,
                          size_t size);
bool expansion_is_sound(const Expansion *expansion, uint32_t ticks);
const uint8_t *expansion_column(const Expansion *expansion, enum Column column, size_t *size);
void expansion_free(Expansion *expansion);

/* Valid until the next call. */
const uint64_t *expansion_registers(Expansion *expansion, uint32_t tick);

/* Copies out up to `room` hits in the ticks [first, last), in order. Returns how many there are. */
size_t expansion_search(const Expansion *expansion, const Query *query, uint32_t first,
                        uint32_t last, Hit *hits, size_t room);

/* The first tick from `tick` on, in steps of 1 or -1, whose pc is outside the spans or that is not
 * a plain instruction. It is -1 or the number of ticks if there is none. */
int64_t expansion_skip(const Expansion *expansion, int64_t tick, int step, const Span *spans,
                       size_t count);

/* The last tick in [first, tick] that may write the `size` bytes at `start` of the register slots,
 * or first - 1. That is one that changes them, one of the kernel's, or one whose pc is not yet in
 * `met`, a zeroed table of MET_PCS entries to which it is then added. */
enum { MET_PCS = 16384 };
int64_t expansion_suspect(const Expansion *expansion, int64_t tick, int64_t first, unsigned start,
                          unsigned size, uint64_t *met);

/* One frame through the epoch, from its contents at the start. It does not refer to `expansion`. */
PageView *page_view_create(const Expansion *expansion, uint64_t frame, const uint8_t *first);
/* Valid until the next call. */
const uint8_t *page_view_at(PageView *view, uint32_t tick);
/* The tick at which it was paged in, or -1. */
int64_t page_view_paged_in(const PageView *view);
void page_view_free(PageView *view);
