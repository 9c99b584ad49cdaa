#include "trace/epoch_index.h"

#include "trace/varint.h"

bool spans_overlap(const Span *spans, size_t count, uint64_t start, uint64_t end) {
    size_t low = 0, high = count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (spans[middle].end <= start)
            low = middle + 1;
        else
            high = middle;
    }
    return low < count && spans[low].start < end;
}

bool touched_any(const uint8_t *list, size_t size, const Span *spans, size_t count,
                 bool writes_only) {
    const uint8_t *end = list + size;
    uint64_t page = 0, entry;
    while (varint_next(&list, end, &entry)) {
        page += entry >> 1;
        if ((entry & 1 || !writes_only) &&
            spans_overlap(spans, count, page << PAGE_BITS, (page + 1) << PAGE_BITS))
            return true;
    }
    return false;
}

size_t blocks_within(const BlockDefinition *blocks, size_t block_count, const Span *spans,
                     size_t count, uint64_t *ids) {
    size_t found = 0;
    for (const BlockDefinition *block = blocks; block < blocks + block_count; block++)
        if (spans_overlap(spans, count, block->pc, block->pc + block->bytes))
            ids[found++] = block->id;
    return found;
}

bool blocks_ran_any(const uint8_t *list, size_t size, const uint64_t *ids, size_t count) {
    const uint8_t *end = list + size;
    uint64_t left, id = 0, distance;
    if (!varint_next(&list, end, &left))
        return false;
    for (size_t next = 0; left-- && next < count && varint_next(&list, end, &distance);) {
        id += distance;
        while (next < count && ids[next] < id)
            next++;
        if (next < count && ids[next] == id)
            return true;
    }
    return false;
}

int64_t blocks_run_decode(const uint8_t *list, size_t size, uint64_t *ids, uint64_t *runs) {
    const uint8_t *end = list + size;
    uint64_t count, id = 0, distance;
    if (!varint_next(&list, end, &count) || count > size)
        return -1;
    for (size_t i = 0; i < count; i++) {
        if (!varint_next(&list, end, &distance))
            return -1;
        ids[i] = id += distance;
    }
    for (size_t i = 0; i < count; i++)
        if (!varint_next(&list, end, &runs[i]))
            return -1;
    return (int64_t)count;
}

bool blocks_run_add(const uint8_t *list, size_t size, const uint64_t *ids, size_t count,
                    uint64_t *totals) {
    const uint8_t *end = list + size;
    uint64_t left, id = 0, distance, runs;
    if (!varint_next(&list, end, &left))
        return false;
    const uint8_t *counts = list;
    for (uint64_t i = 0; i < left; i++)
        if (!varint_next(&counts, end, &distance))
            return false;
    for (size_t next = 0; left-- && next < count;) {
        if (!varint_next(&list, end, &distance) || !varint_next(&counts, end, &runs))
            return false;
        id += distance;
        while (next < count && ids[next] < id)
            next++;
        if (next < count && ids[next] == id)
            totals[next] += runs;
    }
    return true;
}
