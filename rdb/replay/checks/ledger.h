/* The last block that was allocated at each address, live or freed. */
#pragma once

#include "replay/checks/heap.h"

typedef struct {
    Allocation *entries;
    size_t capacity, count;
} Ledger;

#define LEDGER_EACH(ledger, block)                                                            \
    for (Allocation *block = (ledger).entries; block != (ledger).entries + (ledger).capacity; \
         block++)

Allocation *ledger_find(const Ledger *ledger, uint64_t address);
/* The entry for an address, for the caller to fill. Other pointers to entries go stale. */
Allocation *ledger_claim(Ledger *ledger, uint64_t address);
void ledger_clear(Ledger *ledger);

/* The block that an access to `address` was most likely meant for. It looks at every entry.
 * `pointers` are the registers of whoever made it. */
Allocation ledger_explain(const Ledger *ledger, uint64_t address, const uint64_t *pointers,
                          size_t count);
