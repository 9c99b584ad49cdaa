#include "emu/cpu/blocks.h"

#include <sys/mman.h>

/* Owners empty a crowded table between epochs, and one tick adds at most a few blocks. */
#define METER_BYTES (sizeof(Meter) + sizeof(uint32_t) * (CROWDED_BLOCKS + 3ul * MAX_EPOCH_TICKS))

void blocks_init(BlockTable *table) {
    void *meter = mmap(NULL, METER_BYTES, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    *table = (BlockTable){.meter = must_have(meter == MAP_FAILED ? NULL : meter)};
}

void blocks_free(BlockTable *table) {
    munmap(table->meter, METER_BYTES);
    buffer_free(&table->blocks);
    buffer_free(&table->lengths);
    free(table->buckets);
}

static size_t home(const BlockTable *table, uint64_t pc, unsigned count) {
    return ((pc + ((uint64_t)count << 48)) * 0x9e3779b97f4a7c15 >> 36) & (table->bucket_count - 1);
}

static void grow(BlockTable *table) {
    free(table->buckets);
    table->bucket_count = MOST(4 * table->bucket_count, 4096);
    table->buckets = must_have(calloc(table->bucket_count, sizeof *table->buckets));
    uint32_t number = 0;
    BUFFER_EACH(table->blocks, Block, block) {
        size_t at = home(table, block->pc, block->instructions);
        while (table->buckets[at])
            at = (at + 1) & (table->bucket_count - 1);
        table->buckets[at] = ++number;
    }
}

uint32_t blocks_intern(BlockTable *table, uint64_t pc, const uint8_t *lengths, unsigned count,
                       Flow flow) {
    uint32_t known = (uint32_t)BUFFER_COUNT(table->blocks, Block);
    if (2 * known >= table->bucket_count)
        grow(table);
    size_t at = home(table, pc, count);
    for (; table->buckets[at]; at = (at + 1) & (table->bucket_count - 1)) {
        const Block *block = blocks_get(table, table->buckets[at] - 1);
        if (block->pc == pc && block->instructions == count && block->flow == flow &&
            !memcmp(block_lengths(table, block), lengths, count))
            return table->buckets[at] - 1;
    }
    Block block = {pc, (uint32_t)table->lengths.size, 0, (uint16_t)count, 0, (uint8_t)flow};
    for (unsigned i = 0; i < count; i++)
        block.bytes += lengths[i];
    buffer_append(&table->lengths, lengths, count);
    BUFFER_PUSH(table->blocks, Block) = block;
    table->buckets[at] = known + 1;
    return known;
}
