#include "emu/recorder/memory.h"

#include <sys/mman.h>

#include "emu/recorder/journal.h"
#include "emu/recorder/shared.h"

enum { PAGE_NUMBER_BITS = 35, LOWEST_ROOM = 0x10000, WIDEST_STORE = 512, JOINED_GAP = 4 };

static AddressMap *const map = &recorder.map;

static uint64_t size_of(const Area *area) {
    return area->region.end - area->region.start;
}

bool memory_next(uint64_t start, uint64_t end, Area *slice) {
    start = MOST(start, slice->region.end);
    size_t index = address_map_search(map, start);
    if (start >= end || index == map->count || map->areas[index].region.start >= end)
        return false;
    *slice = area_slice(&map->areas[index], start, end);
    return true;
}

bool memory_is_free(uint64_t start, uint64_t end) {
    return !memory_next(start, end, &(Area){0});
}

bool memory_is_mapped(uint64_t start, uint64_t end) {
    for (Area slice = {0}; memory_next(start, end, &slice) && slice.region.start == start;)
        start = slice.region.end;
    return start >= end;
}

uint64_t memory_find_room(uint64_t size, uint64_t ceiling) {
    size_t above = address_map_search(map, ceiling);
    if (above < map->count)
        ceiling = LEAST(ceiling, map->areas[above].region.start);
    for (; above && ceiling - map->areas[above - 1].region.end < size; above--)
        ceiling = map->areas[above - 1].region.start;
    return ceiling >= size && ceiling - size >= LOWEST_ROOM ? ceiling - size : 0;
}

uint8_t *memory_allocate(uint64_t size, bool reserve) {
    void *host = mmap(NULL, size, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | (reserve ? 0 : MAP_NORESERVE), -1, 0);
    return host == MAP_FAILED ? NULL : host;
}

bool memory_back(Area *slice) {
    if (!slice->host && (slice->host = memory_allocate(size_of(slice), false)))
        address_map_set(map, *slice);
    return slice->host;
}

static void set(Area area) {
    if (area.region.protection & MAY_WRITE) {
        area.region.protection |= MAY_READ;
        area.region.flags &= ~(uint32_t)REGION_PRISTINE;
    }
    if (area.region.protection & MAY_EXECUTE)
        area.region.protection |= MAY_READ;
    address_map_set(map, area);
    journal_map(&area.region);
}

static void set_with_new_frames(Area area) {
    area.region.frame = ++recorder.progress.generation << PAGE_NUMBER_BITS;
    set(area);
}

static void drop(uint64_t start, uint64_t end, bool replaced) {
    shared_release();
    for (Area slice = {0}; memory_next(start, end, &slice);) {
        pages_discard(&slice, replaced);
        if (slice.host)
            munmap(slice.host, size_of(&slice));
        if (slice.original)
            munmap(slice.original, size_of(&slice));
    }
}

void memory_install(Area area) {
    drop(area.region.start, area.region.end, true);
    set_with_new_frames(area);
}

bool memory_map_zeros(uint64_t start, uint64_t end, unsigned protection, uint64_t name) {
    Area area = {.region = {start, end, .file = name, .protection = protection},
                 .host = memory_allocate(end - start, false)};
    if (area.host)
        memory_install(area);
    return area.host;
}

void memory_unmap(uint64_t start, uint64_t end) {
    if (memory_is_free(start, end))
        return;
    drop(start, end, false);
    set((Area){.region = {start, end}});
}

void memory_update(Area slice) {
    shared_release();
    pages_revoke(&slice);
    set(slice);
}

void memory_move(uint64_t start, uint64_t end, uint64_t to) {
    shared_release();
    for (Area slice = {0}; memory_next(start, end, &slice);) {
        pages_revoke(&slice);
        set((Area){.region = {slice.region.start, slice.region.end}});
        Area moved = slice;
        moved.region.start += to - start;
        moved.region.end += to - start;
        set(moved);
    }
}

void memory_reset(Area slice) {
    shared_release();
    if (!pages_were_written(&slice))
        return;
    pages_discard(&slice, true);
    if (slice.traits & AREA_LOCKED)
        munlock(slice.host, size_of(&slice));
    madvise(slice.host, size_of(&slice), MADV_DONTNEED);
    set_with_new_frames(slice);
}

size_t guest_span(uint64_t address, size_t size, int need) {
    uint64_t at = address;
    for (size_t i = address_map_search(map, address); i < map->count && at - address < size; i++) {
        const Region *region = &map->areas[i].region;
        if (region->start > at || !(region->protection & (unsigned)need) ||
            region->flags & REGION_PAST_FILE)
            break;
        if (map->areas[i].original) {
            uint64_t end = size < region->end - address ? address + size : region->end;
            at = shared_backed_end(&map->areas[i], at, end);
            if (at < end)
                break;
        }
        at = region->end;
    }
    return LEAST(size, at - address);
}

const void *guest_view(uint64_t address, size_t size) {
    const Area *area = address_map_find(map, address);
    if (!area || area->original || size > area->region.end - address ||
        guest_span(address, size, MAY_READ) < size)
        return NULL;
    return area->host + (address - area->region.start);
}

static size_t within_page(uint64_t address, size_t size) {
    return LEAST(size, PAGE_BYTES - address % PAGE_BYTES);
}

bool guest_read(uint64_t address, void *to, size_t size) {
    for (size_t done = 0, piece; done < size; done += piece) {
        piece = within_page(address + done, size - done);
        const uint8_t *host = pages_grant(NULL, address + done, MAY_READ).host;
        if (!host)
            return false;
        memcpy((uint8_t *)to + done, host + (address + done) % PAGE_BYTES, piece);
    }
    return true;
}

static bool write_as(int how, uint64_t address, const uint8_t *from, size_t size) {
    for (size_t done = 0, piece; done < size; done += piece) {
        uint64_t at = address + done;
        piece = within_page(at, size - done);
        if (!pages_grant(NULL, at, MAY_WRITE).host)
            return false;
        Page page = pages_at(address_map_find(map, at), at);
        pages_write(&page, at % PAGE_BYTES, from + done, piece, how);
    }
    return true;
}

bool guest_write(uint64_t address, const void *from, size_t size) {
    return write_as(WRITE_BY_KERNEL, address, from, size);
}

long guest_read_string(uint64_t address, char *to, size_t size) {
    for (size_t done = 0, piece; done < size; done += piece) {
        piece = LEAST(within_page(address + done, size - done), 256);
        if (!guest_read(address + done, to + done, piece))
            return -1;
        const char *end = memchr(to + done, 0, piece);
        if (end)
            return end - to;
    }
    return (long)size;
}

void guest_record_residue(uint64_t address) {
    uint8_t tail[WIDEST_STORE];
    uint64_t start = PAGE_DOWN(address) - sizeof tail;
    if (address % PAGE_BYTES < 16 && guest_span(start, sizeof tail, MAY_WRITE) &&
        guest_read(start, tail, sizeof tail))
        write_as(WRITE_RESIDUE, start, tail, sizeof tail);
}

bool next_difference(const uint8_t *left, const uint8_t *right, size_t size, Extent *run) {
    size_t start = run->address + run->size;
    if (!memcmp(left + start, right + start, size - start))
        return false;
    while (left[start] == right[start])
        start++;
    size_t end = start + 1;
    for (size_t at = end; at < size && at < end + JOINED_GAP; at++)
        if (left[at] != right[at])
            end = at + 1;
    *run = (Extent){start, end - start};
    return true;
}
