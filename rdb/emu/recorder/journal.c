#include "emu/recorder/journal.h"

#include "emu/recorder/block_runs.h"
#include "emu/recorder/memory.h"
#include "emu/recorder/pages.h"
#include "emu/recorder/shared.h"
#include "trace/channel.h"

enum {
    PART_BYTES = 1 << 20,
    CROWDED_PARTS = 32,           /* an expansion holds all that they write */
    OUTPUT_KEPT_BYTES = 16 << 10, /* an epoch; the rest can be read from memory */
    MAP_RECORDS_PER_SNAPSHOT = 32,
};

/* A thread that is waiting for its turn. */
typedef struct {
    uint32_t id;
    bool stored;
    uint64_t registers[MAX_SLOTS];
} Parked;

Recorder recorder;

static Buffer events, map_changes, parked;
static uint32_t event_parts, map_records;
static size_t output_kept;
static uint64_t event_kinds;
static bool thread_has_exited;

static Progress *const progress = &recorder.progress;

static size_t register_bytes(void) {
    return recorder.cpu->arch->slots * sizeof(uint64_t);
}

void journal_start(const Arch *arch, const Progress *from, bool after_exec) {
    *progress = *from;
    recorder.recording = channel_is_open();
    recorder.cpu =
        cpu_create(arch, (CpuHooks){.page = pages_grant, .count_blocks = recorder.recording});
    map_records = MAP_RECORDS_PER_SNAPSHOT;
    if (after_exec)
        journal_map(&(Region){.start = 0, .end = 1ull << 63});
}

void journal_restart(uint32_t thread, const uint64_t *registers) {
    recorder.recording = channel_is_open();
    progress->time = 0;
    progress->thread = thread;
    memcpy(progress->registers, registers, register_bytes());
    parked.size = 0;
    map_records = MAP_RECORDS_PER_SNAPSHOT;
    block_runs_forget_sent();
}

static void send_events(void) {
    if (events.size)
        channel_send(TABLE_EVENTS, progress->epoch, event_parts++, events.data, events.size);
    events.size = 0;
}

void journal_event(int kind, int flags, const void *head, size_t head_size, const void *rest,
                   size_t rest_size) {
    static const uint8_t padding[8];
    if (!recorder.recording)
        return;
    size_t size = sizeof(Event) + head_size + rest_size, padded = (size + 7) & ~7ul;
    BUFFER_PUSH(events, Event) =
        (Event){(uint32_t)padded, recorder.tick + cpu_elapsed(recorder.cpu), (uint16_t)kind,
                (uint16_t)flags, progress->thread};
    event_kinds |= 1ull << kind;
    buffer_append(&events, head, head_size);
    buffer_append(&events, rest, rest_size);
    buffer_append(&events, padding, padded - size);
    if (events.size >= PART_BYTES)
        send_events();
}

void journal_end_epoch_if_full(void) {
    if (recorder.tick >= progress->epoch_ticks || pages_are_crowded() ||
        event_parts >= CROWDED_PARTS)
        journal_end_epoch();
}

void journal_step(int kind, int flags, const uint64_t *registers, const void *detail, size_t size) {
    const Arch *arch = recorder.cpu->arch;
    struct {
        Step step;
        uint64_t differences[MAX_SLOTS];
    } head;
    head.step = (Step){.pc = progress->registers[arch->pc_slot]};
    size_t count = 0;
    for (unsigned slot = 0; slot < arch->slots; slot++)
        if (registers[slot] != progress->registers[slot]) {
            head.step.changed[slot / 64] |= 1ull << slot % 64;
            head.differences[count++] = registers[slot] ^ progress->registers[slot];
            progress->registers[slot] = registers[slot];
        }
    journal_event(kind, flags, &head, sizeof(Step) + count * sizeof(uint64_t), detail, size);
    recorder.tick++;
}

Stop journal_run(uint64_t *registers, uint32_t ticks, bool exact) {
    journal_end_epoch_if_full();
    uint32_t room = progress->epoch_ticks - recorder.tick;
    Stop stop = cpu_run(recorder.cpu, progress->registers, LEAST(ticks, room), exact);
    memcpy(registers, progress->registers, register_bytes());
    recorder.tick += stop.ticks;
    if (stop.reason != STOP_SPENT && stop.reason != STOP_TRAP)
        journal_event(EVENT_REGISTERS, 0, registers, register_bytes(), NULL, 0);
    if (stop.reason == STOP_FAULT && stop.need == MAY_WRITE)
        guest_record_residue(stop.address);
    if (stop.reason == STOP_SPENT && ticks >= room)
        journal_end_epoch();
    else
        journal_end_epoch_if_full();
    return stop;
}

void journal_map(const Region *region) {
    journal_event(EVENT_MAP, 0, region, sizeof *region, NULL, 0);
    BUFFER_PUSH(map_changes, Region) = *region;
}

void journal_output(int descriptor, uint64_t address, size_t size) {
    uint8_t bytes[OUTPUT_KEPT_BYTES];
    size_t kept = output_kept + size <= sizeof bytes && guest_read(address, bytes, size) ? size : 0;
    output_kept += kept;
    journal_event(EVENT_OUTPUT, descriptor, &(Extent){address, size}, sizeof(Extent), bytes, kept);
}

static void park(uint32_t thread, const uint64_t *registers) {
    Parked *entry = buffer_extend(&parked, sizeof *entry);
    entry->id = thread;
    entry->stored = false;
    memcpy(entry->registers, registers, register_bytes());
}

void journal_thread_start(uint32_t thread, const uint64_t *registers) {
    journal_event(EVENT_THREAD_START, 0, &(uint64_t){thread}, 8, registers, register_bytes());
    park(thread, registers);
}

void journal_thread_exit(void) {
    journal_event(EVENT_THREAD_EXIT, 0, NULL, 0, NULL, 0);
    thread_has_exited = true;
}

void journal_switch(uint32_t thread, const uint64_t *registers) {
    if (thread == progress->thread)
        return;
    journal_end_epoch_if_full();
    BUFFER_EACH(parked, Parked, entry)
        if (entry->id == thread) {
            parked.size -= sizeof *entry;
            memmove(entry, parked.data + parked.size, sizeof *entry);
            break;
        }
    if (!thread_has_exited)
        park(progress->thread, progress->registers);
    thread_has_exited = false;
    journal_step(EVENT_SWITCH, 0, registers, &(uint64_t){thread}, 8);
    progress->thread = thread;
}

void journal_exec(uint32_t thread, uint64_t program_file) {
    progress->thread = thread;
    journal_event(EVENT_EXEC, 0, &program_file, sizeof program_file, NULL, 0);
}

/* A record of mappings is either all of them or this epoch's changes, told by its key. */
static void send_mappings(void) {
    if (!map_changes.size && map_records < MAP_RECORDS_PER_SNAPSHOT)
        return;
    bool snapshot = ++map_records >= MAP_RECORDS_PER_SNAPSHOT;
    if (snapshot) {
        map_records = 0;
        map_changes.size = 0;
        for (size_t i = 0; i < recorder.map.count; i++)
            BUFFER_PUSH(map_changes, Region) = recorder.map.areas[i].region;
    }
    channel_send(TABLE_MAPS, progress->epoch, snapshot, map_changes.data, map_changes.size);
}

static void send_summary(uint32_t page_chunks) {
    Buffer record = {0};
    BUFFER_PUSH(record, EpochSummary) = (EpochSummary){
        .start = progress->time,
        .ticks = recorder.tick,
        .event_parts = event_parts,
        .page_chunks = page_chunks,
        .thread = progress->thread,
        .slots = recorder.cpu->arch->slots,
        .threads = (uint32_t)BUFFER_COUNT(parked, Parked),
        .event_kinds = event_kinds,
    };
    buffer_append(&record, progress->registers, register_bytes());
    BUFFER_EACH(parked, Parked, entry) {
        BUFFER_PUSH(record, uint32_t) = entry->id;
        if (!entry->stored)
            channel_send(TABLE_THREADS, entry->id, progress->epoch, entry->registers,
                         register_bytes());
        entry->stored = true;
    }
    channel_send(TABLE_EPOCHS, progress->epoch, 0, record.data, record.size);
    buffer_free(&record);
}

void journal_end_epoch(void) {
    shared_release();
    uint32_t page_chunks = pages_end_epoch();
    if (recorder.recording) {
        send_events();
        send_mappings();
    }
    block_runs_end_epoch();
    if (recorder.recording) {
        send_summary(page_chunks); /* last: it makes the epoch whole */
        channel_flush();
    }
    recorder.recording = channel_is_open();
    progress->time += recorder.tick;
    progress->epoch++;
    recorder.tick = event_parts = 0;
    map_changes.size = output_kept = event_kinds = 0;
}

void journal_flush(void) {
    if (recorder.tick)
        journal_end_epoch();
}
