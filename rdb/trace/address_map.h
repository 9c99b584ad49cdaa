/* The mappings of one address space, sorted by address. It owns the list, not the memory. */
#pragma once

#include "trace/format.h"

typedef struct {
    Region region;
    /* The rest is the recorder's, and zero in replay. */
    uint8_t *host;     /* the pages that the guest runs on */
    uint8_t *original; /* the host mapping that those follow, if others may change it */
    uint64_t object;   /* what `original` maps, to tell when two areas alias */
    uint64_t traits;
} Area;

typedef struct {
    Area *areas;
    size_t count, capacity;
} AddressMap;

/* The index of the first area that ends above `address`. */
size_t address_map_search(const AddressMap *map, uint64_t address);
Area *address_map_find(const AddressMap *map, uint64_t address);

/* Replaces whatever the area's range held; frame 0 unmaps it. Pointers to areas go stale. */
void address_map_set(AddressMap *map, Area area);

/* Sets each region in turn. False if one is malformed. */
bool address_map_apply(AddressMap *map, const Region *regions, size_t count);

void address_map_copy(AddressMap *to, const AddressMap *from);
void address_map_clear(AddressMap *map);

/* The part of an area that lies within [start, end). */
Area area_slice(const Area *area, uint64_t start, uint64_t end);
