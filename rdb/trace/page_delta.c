#include "trace/page_delta.h"

#include <string.h>

enum { GROUPS = 8, GROUP_WORDS = 64 };

typedef struct {
    uint64_t builds_on;
    uint64_t marked[GROUPS];
    uint64_t words[];
} Delta;

size_t page_delta_encode(const uint8_t *before, const uint8_t *after, uint32_t builds_on,
                         bool always, uint8_t *out) {
    static const uint64_t zeros[GROUPS * GROUP_WORDS];
    const uint64_t *old = before ? (const uint64_t *)before : zeros;
    const uint64_t *new = (const uint64_t *)after;
    Delta *delta = (Delta *)out;
    size_t count = 0;
    for (int group = 0; group < GROUPS; group++) {
        uint64_t marked = 0;
        for (int line = 0; line < GROUP_WORDS; line += 8, old += 8, new += 8) {
            uint64_t any = 0;
            for (int i = 0; i < 8; i++)
                any |= old[i] ^ new[i];
            for (int i = 0; any && i < 8; i++) {
                uint64_t difference = old[i] ^ new[i];
                delta->words[count] = difference;
                count += difference != 0;
                marked |= (uint64_t)(difference != 0) << (line + i);
            }
        }
        delta->marked[group] = marked;
    }
    delta->builds_on = builds_on;
    return count || always ? sizeof *delta + 8 * count : 0;
}

const uint64_t *page_chunk_frames(const uint8_t *chunk, size_t size, uint64_t *count) {
    if (size < 8)
        return NULL;
    memcpy(count, chunk, 8);
    return *count <= (size - 8) / 16 ? (const uint64_t *)chunk + 1 : NULL;
}

static int64_t apply_delta(const Delta *delta, size_t size, uint64_t *page) {
    if (size < sizeof *delta || delta->builds_on > DELTA_OF_ZEROS)
        return -1;
    size_t available = (size - sizeof *delta) / 8, used = 0;
    for (int group = 0; group < GROUPS; group++)
        for (uint64_t marked = delta->marked[group]; marked; marked &= marked - 1) {
            if (used == available)
                return -1;
            page[group * GROUP_WORDS + __builtin_ctzll(marked)] ^= delta->words[used++];
        }
    return (int64_t)delta->builds_on;
}

int64_t page_chunk_apply(const uint8_t *chunk, size_t size, uint64_t frame, uint8_t *page) {
    uint64_t count;
    const uint64_t *frames = page_chunk_frames(chunk, size, &count);
    if (!frames)
        return -1;
    size_t low = 0, high = count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (frames[middle] < frame)
            low = middle + 1;
        else
            high = middle;
    }
    if (low == count || frames[low] != frame)
        return -1;
    size_t directory = 8 + 16 * count;
    uint64_t offset = frames[count + low];
    if (offset > size - directory || offset % 8)
        return -1;
    return apply_delta((const Delta *)(chunk + directory + offset), size - directory - offset,
                       (uint64_t *)page);
}

void page_xor(uint8_t *page, const uint8_t *other) {
    for (int i = 0; i < PAGE_BYTES; i++)
        page[i] ^= other[i];
}
