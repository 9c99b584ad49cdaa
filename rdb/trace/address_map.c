#include "trace/address_map.h"

#include "trace/buffer.h"

size_t address_map_search(const AddressMap *map, uint64_t address) {
    size_t low = 0, high = map->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (map->areas[middle].region.end <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

Area *address_map_find(const AddressMap *map, uint64_t address) {
    size_t index = address_map_search(map, address);
    bool inside = index < map->count && map->areas[index].region.start <= address;
    return inside ? &map->areas[index] : NULL;
}

static Area advanced(Area area, uint64_t bytes) {
    area.region.start += bytes;
    area.region.frame += bytes >> PAGE_BITS;
    area.region.offset += bytes;
    area.host = area.host ? area.host + bytes : NULL;
    area.original = area.original ? area.original + bytes : NULL;
    return area;
}

Area area_slice(const Area *area, uint64_t start, uint64_t end) {
    Area slice = advanced(*area, MOST(start, area->region.start) - area->region.start);
    slice.region.end = LEAST(end, area->region.end);
    return slice;
}

static bool continues(const Area *area, const Area *next) {
    Area expected = advanced(*area, area->region.end - area->region.start);
    expected.region.end = next->region.end;
    return !memcmp(&expected, next, sizeof expected);
}

static void splice(AddressMap *map, size_t first, size_t last, const Area *pieces, size_t count) {
    size_t total = map->count - (last - first) + count;
    if (total >= map->capacity) {
        map->capacity = 2 * total + 64;
        map->areas = must_have(realloc(map->areas, map->capacity * sizeof(Area)));
    }
    memmove(map->areas + first + count, map->areas + last, (map->count - last) * sizeof(Area));
    if (count)
        memcpy(map->areas + first, pieces, count * sizeof(Area));
    map->count = total;
}

void address_map_set(AddressMap *map, Area area) {
    uint64_t start = area.region.start, end = area.region.end;
    /* Neighbours that merely touch the range are taken in, so that they can merge with it. */
    size_t first = address_map_search(map, start ? start - 1 : 0), last = first;
    while (last < map->count && map->areas[last].region.start <= end)
        last++;
    Area pieces[3];
    size_t count = 0;
    if (first < last && map->areas[first].region.start < start)
        pieces[count++] = area_slice(&map->areas[first], 0, start);
    if (area.region.frame)
        pieces[count++] = area;
    if (first < last && map->areas[last - 1].region.end > end)
        pieces[count++] = area_slice(&map->areas[last - 1], end, UINT64_MAX);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if (kept && continues(&pieces[kept - 1], &pieces[i]))
            pieces[kept - 1].region.end = pieces[i].region.end;
        else
            pieces[kept++] = pieces[i];
    splice(map, first, last, pieces, kept);
}

bool address_map_apply(AddressMap *map, const Region *regions, size_t count) {
    for (const Region *region = regions; region < regions + count; region++) {
        if (region->start >= region->end || (region->start | region->end) % PAGE_BYTES ||
            map->count > MAX_REGIONS)
            return false;
        address_map_set(map, (Area){.region = *region});
    }
    return true;
}

void address_map_copy(AddressMap *to, const AddressMap *from) {
    splice(to, 0, to->count, from->areas, from->count);
}

void address_map_clear(AddressMap *map) {
    free(map->areas);
    *map = (AddressMap){0};
}
