/* The blocks that a CPU has translated, numbered, with a run counter for each.
 * A block keeps its number when it is translated again. */
#pragma once

#include "emu/arch/arch.h"
#include "trace/buffer.h"

enum { MAX_BLOCK_INSTRUCTIONS = 512, CROWDED_BLOCKS = 1 << 20 };

typedef struct {
    uint64_t pc;
    uint32_t lengths; /* where its instructions' lengths start in the table's list */
    uint16_t bytes, instructions;
    uint32_t mark; /* the owner's to use */
    uint8_t flow;  /* of its last instruction */
} Block;

/* What translated code reads and writes on entering a block, behind one pointer. */
typedef struct {
    int32_t budget;
    uint32_t current;
    uint32_t runs[];
} Meter;

typedef struct {
    Meter *meter;
    Buffer blocks, lengths;
    uint32_t *buckets; /* numbers plus one */
    size_t bucket_count;
} BlockTable;

void blocks_init(BlockTable *table);
void blocks_free(BlockTable *table);
uint32_t blocks_intern(BlockTable *table, uint64_t pc, const uint8_t *lengths, unsigned count,
                       Flow flow);

static inline Block *blocks_get(const BlockTable *table, uint32_t number) {
    return BUFFER_ITEMS(table->blocks, Block) + number;
}

static inline const uint8_t *block_lengths(const BlockTable *table, const Block *block) {
    return table->lengths.data + block->lengths;
}
