/* The inside of an expansion. Stored expansions have these layouts. */
#pragma once

#include "replay/engine/expansion.h"
#include "trace/buffer.h"

typedef struct {
    uint64_t address;
    uint32_t tick, size;
} Read;

/* Within one page, unless its frame is 0: then it stands for pages that a mapping replaced. */
typedef struct {
    uint64_t address, frame;
    uint64_t value; /* the bytes; for the kernel, where they are in COLUMN_BYTES; or the size */
    uint32_t tick;
    uint16_t size, kind;
} Write;

struct Expansion {
    Buffer columns[COLUMNS];
    unsigned slots, pc_slot;
    /* The registers after `applied` changes. */
    uint64_t registers[MAX_SLOTS];
    uint32_t applied;
};

#define COLUMN(expansion, name, Type) BUFFER_ITEMS((expansion)->columns[COLUMN_##name], Type)
#define COLUMN_COUNT(expansion, name, Type) BUFFER_COUNT((expansion)->columns[COLUMN_##name], Type)
