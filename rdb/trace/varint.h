/* Unsigned LEB128, the encoding of the per-epoch index lists. */
#pragma once

#include <stdbool.h>

#include "trace/buffer.h"

static inline void varint_append(Buffer *buffer, uint64_t value) {
    uint8_t *out = buffer_reserve(buffer, 10);
    for (; value >= 0x80; value >>= 7)
        *out++ = (uint8_t)value | 0x80;
    *out++ = (uint8_t)value;
    buffer->size = (size_t)(out - buffer->data);
}

/* False at the end of the input, or on a number that is cut short or too long. */
static inline bool varint_next(const uint8_t **at, const uint8_t *end, uint64_t *value) {
    *value = 0;
    for (int shift = 0; *at < end && shift < 64; shift += 7) {
        uint8_t byte = *(*at)++;
        *value |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return true;
    }
    return false;
}
