/* Bounded reading of untrusted DWARF. Past the end, every read gives 0 and sets `failed`. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

typedef struct {
    const uint8_t *data;
    uint64_t at, end;
    bool failed;
} Bytes;

static inline bool bytes_skip(Bytes *bytes, uint64_t size) {
    if (bytes->at > bytes->end || size > bytes->end - bytes->at) {
        bytes->at = bytes->end;
        bytes->failed = true;
        return false;
    }
    bytes->at += size;
    return true;
}

static inline uint64_t bytes_fixed(Bytes *bytes, uint64_t size) {
    uint64_t value = 0;
    if (bytes_skip(bytes, size) && size <= sizeof value)
        memcpy(&value, bytes->data + bytes->at - size, size);
    return value;
}

static inline uint64_t bytes_leb(Bytes *bytes, bool is_signed) {
    uint64_t value = 0, shift = 0, byte;
    do {
        byte = bytes_fixed(bytes, 1);
        if (shift < 64)
            value |= (byte & 0x7f) << shift;
        shift += 7;
    } while (byte & 0x80);
    return is_signed && byte & 0x40 && shift < 64 ? value | ~0ull << shift : value;
}
