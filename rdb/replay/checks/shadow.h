/* A bit for each byte of the guest's memory, set if the program has no business touching it. */
#pragma once

#include <stdbool.h>

#include "trace/buffer.h"

enum { ZONE_BITS = 30, ZONES = 1 << 18 };
#define ZONE_BYTES (1ull << ZONE_BITS)

/* A zone's bits are reserved when the first of them is set, and cost memory only where written. */
typedef struct {
    uint8_t *zones[ZONES];
    unsigned zone_count;
} Shadow;

void shadow_forbid(Shadow *shadow, uint64_t address, uint64_t size);
void shadow_allow(Shadow *shadow, uint64_t address, uint64_t size);
void shadow_clear(Shadow *shadow);

/* How many of the bytes come before the first forbidden one. */
uint64_t shadow_allowed_run(const Shadow *shadow, uint64_t address, uint64_t size);

/* The bits of up to 8 bytes. Those beyond the end of the zone read as allowed. */
static inline unsigned shadow_bits(const Shadow *shadow, uint64_t address, unsigned size) {
    const uint8_t *zone = shadow->zones[address >> ZONE_BITS & (ZONES - 1)];
    if (!zone)
        return 0;
    uint16_t bits;
    memcpy(&bits, zone + address % ZONE_BYTES / 8, sizeof bits);
    return bits >> address % 8 & ((1u << (size & 31)) - 1);
}
