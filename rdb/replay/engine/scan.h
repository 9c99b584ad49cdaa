/* Searches an epoch several times faster than expanding it, by keeping only what is asked for. */
#pragma once

#include "replay/engine/accesses.h"
#include "replay/engine/machine.h"

/* A tick that is not plain, with the thread's place once it is over. */
typedef struct {
    uint64_t pc, next_pc, next_sp;
    uint64_t before; /* for a signal, the sp that it interrupts; for a switch, the next thread */
    uint32_t tick, kind;
} Transfer;

typedef struct {
    uint64_t pc, address, value;
    uint32_t tick, size;
} Store;

enum ScanExtra {
    SCAN_WRITTEN = 1, /* every byte range that the epoch writes */
    SCAN_TRANSFERS = 2,
    SCAN_STORES = 64, /* keeps the program's own writes as stores, and not as hits */
};

/* Call `scanner_start` after machine_begin. The query's spans must last until machine_finish, and
 * the results last until the next start. */
Machine *scanner_create(const char *architecture, PageLoader loader, void *source);
/* This one is faster, and sees neither reads, instructions nor transfers. */
Machine *write_scanner_create(const char *architecture, PageLoader loader, void *source);
void scanner_start(Machine *machine, const Query *query, int extras);

/* In the order of their ticks. */
const Hit *scanner_hits(Machine *machine, size_t *count);
const Transfer *scanner_transfers(Machine *machine, size_t *count);
const Span *scanner_written(Machine *machine, size_t *count);
const Store *scanner_stores(Machine *machine, size_t *count);

/* What one tick does to a word. */
typedef struct {
    uint64_t pc, before, after, tick;
} WordChange;

/* Applies stores to the `size` bytes at `address`, at most 8, which `*word` holds. `changes` has
 * room for one each. Returns how many ticks there were. */
size_t stores_apply(const Store *stores, size_t count, uint64_t address, unsigned size,
                    uint64_t *word, WordChange *changes);
