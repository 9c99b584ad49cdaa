#include "emu/recorder/block_runs.h"

#include "emu/recorder/recorder.h"
#include "trace/channel.h"
#include "trace/varint.h"

enum { SKIP = 16 }; /* counters tested at once: most are zero */

static uint32_t sent_mark = 1;
static Buffer distances, counts, definitions, record;

void block_runs_forget_sent(void) {
    sent_mark++;
}

unsigned long block_runs_next_id(void) {
    return recorder.progress.first_block_id + BUFFER_COUNT(recorder.cpu->blocks.blocks, Block);
}

static bool all_zero(const uint32_t *runs) {
    uint32_t any = 0;
    for (int i = 0; i < SKIP; i++)
        any |= runs[i];
    return !any;
}

static void send_runs(BlockTable *table) {
    uint32_t *runs = table->meter->runs;
    uint64_t ran = 0, last_id = 0;
    distances.size = counts.size = definitions.size = record.size = 0;
    for (uint32_t group = 0; group < BUFFER_COUNT(table->blocks, Block); group += SKIP) {
        if (all_zero(runs + group))
            continue;
        for (uint32_t number = group; number < group + SKIP; number++) {
            if (!runs[number])
                continue;
            uint64_t id = recorder.progress.first_block_id + number;
            varint_append(&distances, id - last_id);
            varint_append(&counts, runs[number]);
            runs[number] = 0;
            last_id = id;
            ran++;
            Block *block = blocks_get(table, number);
            if (block->mark != sent_mark)
                BUFFER_PUSH(definitions, BlockDefinition) =
                    (BlockDefinition){id, block->pc, block->bytes, block->instructions};
            block->mark = sent_mark;
        }
    }
    varint_append(&record, ran);
    buffer_append(&record, distances.data, distances.size);
    buffer_append(&record, counts.data, counts.size);
    if (definitions.size)
        channel_send(TABLE_BLOCKS, recorder.progress.epoch, 0, definitions.data, definitions.size);
    channel_send(TABLE_BLOCKS_RUN, recorder.progress.epoch, 0, record.data, record.size);
}

void block_runs_end_epoch(void) {
    BlockTable *table = &recorder.cpu->blocks;
    if (recorder.recording)
        send_runs(table);
    if (BUFFER_COUNT(table->blocks, Block) >= CROWDED_BLOCKS) {
        recorder.progress.first_block_id = block_runs_next_id();
        cpu_forget_blocks(recorder.cpu);
    }
}
