#include "replay/checks/shadow.h"

#include <sys/mman.h>

#include "trace/format.h"

enum {
    RESERVED_BYTES = ZONE_BYTES / 8 + PAGE_BYTES,
    MOST_ZONES = 1024,
    WORTH_RELEASING = 64 * PAGE_BYTES,
};
#define ADDRESS_LIMIT (ZONES * ZONE_BYTES)
#define MOST_FORBIDDEN_AT_ONCE (4 * ZONE_BYTES)

static uint64_t end_of(uint64_t address, uint64_t size) {
    return address >= ADDRESS_LIMIT ? address : address + LEAST(size, ADDRESS_LIMIT - address);
}

static uint64_t end_in_zone(uint64_t address, uint64_t end) {
    return LEAST(end, (address | (ZONE_BYTES - 1)) + 1);
}

static void fill(uint8_t *bytes, size_t size, uint8_t value) {
    if (value || size < WORTH_RELEASING) {
        memset(bytes, value, size);
        return;
    }
    size_t head = -(uintptr_t)bytes % PAGE_BYTES, tail = (size - head) % PAGE_BYTES;
    memset(bytes, 0, head);
    madvise(bytes + head, size - head - tail, MADV_DONTNEED);
    memset(bytes + size - tail, 0, tail);
}

static void blend(uint8_t *byte, unsigned mask, uint8_t value) {
    *byte = (uint8_t)((*byte & ~mask) | (value & mask));
}

static void set_bits(uint8_t *zone, uint64_t first, uint64_t count, uint8_t value) {
    uint64_t end = first + count;
    unsigned head = 0xffu << first % 8, tail = (1u << end % 8) - 1;
    if (first / 8 == end / 8) {
        blend(zone + first / 8, head & tail, value);
        return;
    }
    blend(zone + first / 8, head, value);
    fill(zone + first / 8 + 1, end / 8 - first / 8 - 1, value);
    blend(zone + end / 8, tail, value);
}

static void set_range(Shadow *shadow, uint64_t address, uint64_t size, uint8_t value) {
    for (uint64_t end = end_of(address, size), next; address < end; address = next) {
        next = end_in_zone(address, end);
        uint8_t **zone = &shadow->zones[address >> ZONE_BITS];
        if (!*zone && value && shadow->zone_count < MOST_ZONES) {
            void *bits = mmap(NULL, RESERVED_BYTES, PROT_READ | PROT_WRITE,
                              MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
            *zone = must_have(bits == MAP_FAILED ? NULL : bits);
            shadow->zone_count++;
        }
        if (*zone)
            set_bits(*zone, address % ZONE_BYTES, next - address, value);
    }
}

void shadow_forbid(Shadow *shadow, uint64_t address, uint64_t size) {
    set_range(shadow, address, LEAST(size, MOST_FORBIDDEN_AT_ONCE), 0xff);
}

void shadow_allow(Shadow *shadow, uint64_t address, uint64_t size) {
    set_range(shadow, address, size, 0);
}

void shadow_clear(Shadow *shadow) {
    for (uint8_t **zone = shadow->zones; shadow->zone_count; zone++)
        if (*zone) {
            munmap(*zone, RESERVED_BYTES);
            *zone = NULL;
            shadow->zone_count--;
        }
}

uint64_t shadow_allowed_run(const Shadow *shadow, uint64_t address, uint64_t size) {
    for (uint64_t at = address, end = end_of(address, size); at < end;) {
        const uint8_t *zone = shadow->zones[at >> ZONE_BITS];
        uint64_t stop = end_in_zone(at, end);
        for (; zone && at < stop; at = (at | 63) + 1) {
            uint64_t bits = ((const uint64_t *)zone)[at % ZONE_BYTES / 64] >> at % 64;
            if (bits)
                return LEAST(size, at + (unsigned)__builtin_ctzll(bits) - address);
        }
        at = stop;
    }
    return size;
}
