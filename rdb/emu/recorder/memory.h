/* The guest's address space: changing its mappings, and reaching into it on the kernel's behalf.
 * Guest addresses mean nothing on the host: each area is a host mapping somewhere else. */
#pragma once

#include "emu/recorder/recorder.h"

#define PAGE_DOWN(address) ((uint64_t)(address) & -(uint64_t)PAGE_BYTES)
#define PAGE_UP(address) PAGE_DOWN((uint64_t)(address) + PAGE_BYTES - 1)
#define ADDRESS_LIMIT 0x7ffffffff000ull

enum AreaTrait {
    AREA_NOT_INHERITED = 1,
    AREA_WIPED_ON_FORK = 2,
    AREA_SYSTEM_V = 4,
    AREA_LOCKED = 8
};

/* Steps `slice`, zeroed at first, through the mapped parts of [start, end).
 * The caller may change the mappings in between. */
bool memory_next(uint64_t start, uint64_t end, Area *slice);
bool memory_is_free(uint64_t start, uint64_t end);
bool memory_is_mapped(uint64_t start, uint64_t end);
/* The highest free range below `ceiling`, or 0. */
uint64_t memory_find_room(uint64_t size, uint64_t ceiling);

/* Zeroed host pages to back an area, or NULL. */
uint8_t *memory_allocate(uint64_t size, bool reserve);
/* An inaccessible area may have no host pages. This gives a slice its own, if there is room. */
bool memory_back(Area *slice);
/* Takes over the area's host mappings, gives it new frames, and replaces what was there. */
void memory_install(Area area);
/* False if the host has no room. */
bool memory_map_zeros(uint64_t start, uint64_t end, unsigned protection, uint64_t name);
void memory_unmap(uint64_t start, uint64_t end);
/* Changes the protection, flags or traits of a slice. */
void memory_update(Area slice);
/* To a free range. */
void memory_move(uint64_t start, uint64_t end, uint64_t to);
/* Returns a private slice to what it was when mapped. */
void memory_reset(Area slice);

/* How many of the bytes, from the first, allow `need`. */
size_t guest_span(uint64_t address, size_t size, int need);
/* Each is false unless it moved every byte. */
bool guest_read(uint64_t address, void *to, size_t size);
bool guest_write(uint64_t address, const void *from, size_t size);
/* The host's view of readable bytes that lie within one private area, or NULL. */
const void *guest_view(uint64_t address, size_t size);
/* The string's length; `size` if it is longer, or -1 if it cannot be read. */
long guest_read_string(uint64_t address, char *to, size_t size);

/* Steps `run`, zeroed at first, through the offsets at which two buffers differ.
 * Differences a few bytes apart count as one. */
bool next_difference(const uint8_t *left, const uint8_t *right, size_t size, Extent *run);

/* After a store to `address` faulted: records what its first part left on the page before. */
void guest_record_residue(uint64_t address);
