/* A growable run of bytes that its owner frees. Running out of memory ends the process. */
#pragma once

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define LEAST(a, b) ((a) < (b) ? (a) : (b))
#define MOST(a, b) ((a) > (b) ? (a) : (b))

typedef struct {
    uint8_t *data;
    size_t size, capacity;
} Buffer;

static inline void *must_have(void *allocation) {
    if (!allocation) {
        fputs("rdb: out of memory\n", stderr);
        _Exit(125);
    }
    return allocation;
}

/* Room for `size` more bytes. Earlier pointers into the buffer may go stale. */
static inline void *buffer_reserve(Buffer *buffer, size_t size) {
    if (__builtin_expect(buffer->capacity - buffer->size < size || !buffer->data, 0)) {
        buffer->capacity = MOST(2 * buffer->capacity, buffer->size + size + 256);
        buffer->data = must_have(realloc(buffer->data, buffer->capacity));
    }
    return buffer->data + buffer->size;
}

static inline void *buffer_extend(Buffer *buffer, size_t size) {
    void *room = buffer_reserve(buffer, size);
    buffer->size += size;
    return room;
}

static inline void buffer_append(Buffer *buffer, const void *data, size_t size) {
    if (size)
        memcpy(buffer_extend(buffer, size), data, size);
}

static inline void buffer_free(Buffer *buffer) {
    free(buffer->data);
    *buffer = (Buffer){0};
}

/* A buffer seen as an array of one type. */
#define BUFFER_ITEMS(buffer, Type) ((Type *)(buffer).data)
#define BUFFER_COUNT(buffer, Type) ((buffer).size / sizeof(Type))
#define BUFFER_PUSH(buffer, Type) (*(Type *)buffer_extend(&(buffer), sizeof(Type)))
#define BUFFER_EACH(buffer, Type, item)                                                       \
    for (Type *item = (Type *)(buffer).data; item != (Type *)((buffer).data + (buffer).size); \
         item++)
