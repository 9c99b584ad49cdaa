/* Page deltas and the chunks that hold them.
 *
 * A chunk is a count, that many frames in ascending order, an offset for each, and the deltas.
 * A delta is the epoch that it builds on, a bitmap of the page's 512 words, and the XOR of each
 * marked word. Readers check every bound, since a trace is untrusted. */
#pragma once

#include "trace/format.h"

enum { MAX_DELTA_BYTES = 4168 };

/* Writes the XOR of two pages (`before` may be NULL for zeros). Returns its size, which is 0 for
 * equal pages unless `always`. */
size_t page_delta_encode(const uint8_t *before, const uint8_t *after, uint32_t builds_on,
                         bool always, uint8_t *out);

/* The frames of a chunk, or NULL if it is malformed. */
const uint64_t *page_chunk_frames(const uint8_t *chunk, size_t size, uint64_t *count);

/* XORs a frame's delta into `page`. Returns what it builds on, or -1 if absent or malformed. */
int64_t page_chunk_apply(const uint8_t *chunk, size_t size, uint64_t frame, uint8_t *page);

void page_xor(uint8_t *page, const uint8_t *other);
