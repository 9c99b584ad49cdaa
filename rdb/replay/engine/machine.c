#include "replay/engine/machine_state.h"
#include "trace/page_delta.h"

enum { MOST_CACHED_PAGES = 48 << 10 };

#define LIST_ARCH(name) &arch_##name,
static const Arch *const ARCHITECTURES[] = {EACH_ARCHITECTURE(LIST_ARCH)};

static enum Outcome fail(Machine *machine, enum Outcome outcome) {
    return machine->outcome ? machine->outcome : (machine->outcome = outcome);
}

static Frame *frame_at(Machine *machine, const Region *region, uint64_t address) {
    FrameCache *cache = &machine->frames;
    address &= -(uint64_t)PAGE_BYTES;
    Frame *frame = frame_cache_get(cache, region->frame + ((address - region->start) >> PAGE_BITS));
    if (frame->version >= 0 &&
        (frame->current == cache->era || (region->flags & REGION_PRISTINE && !frame->version)))
        return frame;
    int64_t version =
        machine->loader(machine->source, region, address, frame->version, frame->data);
    if (version != frame->version && frame->has_code)
        cpu_forget_code(machine->cpu, frame->data, PAGE_BYTES);
    frame->version = version;
    frame->current = cache->era;
    if (version < 0)
        fail(machine, REPLAY_LOAD_FAILED);
    return version < 0 ? NULL : frame;
}

static void prepare_write(Machine *machine, Frame *frame) {
    if (frame->before)
        return;
    frame_remember_before(frame);
    frame->current = machine->frames.era;
    frame->is_checked = false;
    BUFFER_PUSH(machine->frames.written, Frame *) = frame;
}

PageGrant machine_grant_page(Machine *machine, uint64_t address, int need) {
    const Area *area = address_map_find(&machine->map, address);
    if (!area || !(area->region.protection & (unsigned)need) ||
        area->region.flags & REGION_PAST_FILE)
        return (PageGrant){0};
    Frame *frame = frame_at(machine, &area->region, address);
    if (!frame ||
        (machine->refuses_unknown && area->region.flags & REGION_PAGED_IN && !frame->version))
        return (PageGrant){0};
    if (need == MAY_WRITE)
        prepare_write(machine, frame);
    if (need == MAY_EXECUTE && !frame->has_code && !(area->region.flags & REGION_PRISTINE))
        BUFFER_PUSH(machine->frames.mutable_code, Frame *) = frame;
    frame->has_code |= need == MAY_EXECUTE;
    int allowed = MAY_READ | (frame->before ? MAY_WRITE : 0) | (frame->has_code ? MAY_EXECUTE : 0);
    return (PageGrant){frame->data, allowed & (int)area->region.protection};
}

/* What observers ask for is not counted: a leak check reads the whole heap. */
static bool may_grow_from(Machine *machine, size_t cached) {
    machine->new_frames += machine->frames.count - cached;
    if (machine->new_frames > MAX_EPOCH_PAGES)
        fail(machine, REPLAY_TOO_LARGE);
    return machine->new_frames <= MAX_EPOCH_PAGES;
}

static PageGrant grant_to_cpu(void *memory, uint64_t address, int need) {
    Machine *machine = memory;
    size_t cached = machine->frames.count;
    PageGrant grant = machine_grant_page(machine, address, need);
    return may_grow_from(machine, cached) ? grant : (PageGrant){0};
}

Machine *machine_create_observed(const char *architecture, PageLoader loader, void *source,
                                 CpuHooks cpu_hooks, MachineHooks hooks, void *observer) {
    for (size_t i = 0; i < COUNT_OF(ARCHITECTURES); i++) {
        if (strcmp(ARCHITECTURES[i]->name, architecture))
            continue;
        Machine *machine = must_have(calloc(1, sizeof *machine));
        *machine =
            (Machine){.hooks = hooks, .observer = observer, .loader = loader, .source = source};
        cpu_hooks.page = grant_to_cpu;
        cpu_hooks.memory = machine;
        cpu_hooks.owner = observer;
        machine->cpu = cpu_create(ARCHITECTURES[i], cpu_hooks);
        return machine;
    }
    return NULL;
}

Machine *machine_create(const char *architecture, PageLoader loader, void *source) {
    return machine_create_observed(architecture, loader, source, (CpuHooks){0}, (MachineHooks){0},
                                   NULL);
}

void machine_destroy(Machine *machine) {
    if (machine->hooks.destroy)
        machine->hooks.destroy(machine->observer);
    cpu_destroy(machine->cpu);
    frame_cache_clear(&machine->frames);
    address_map_clear(&machine->map);
    free(machine);
}

static size_t register_bytes(const Machine *machine) {
    return machine->cpu->arch->slots * sizeof(uint64_t);
}

static void forget_frame(Machine *machine, Frame *frame) {
    if (frame->has_code)
        cpu_forget_code(machine->cpu, frame->data, PAGE_BYTES);
    frame->version = -1;
}

/* What an epoch wrote is not to be trusted unless the recording confirmed it. */
static void settle_written(Machine *machine) {
    BUFFER_EACH(machine->frames.written, Frame *, frame) {
        if (!(*frame)->is_checked)
            forget_frame(machine, *frame);
        frame_forget_before(*frame);
    }
    machine->frames.written.size = 0;
}

/* Translated code runs on without asking for its pages again, so any that may differ goes. */
static void jump_in_time(Machine *machine) {
    BUFFER_EACH(machine->frames.mutable_code, Frame *, frame) {
        cpu_forget_code(machine->cpu, (*frame)->data, PAGE_BYTES);
        (*frame)->has_code = false;
    }
    machine->frames.mutable_code.size = 0;
    machine->frames.era++;
}

void machine_forget_history(Machine *machine) {
    for (size_t i = 0; i < machine->frames.bucket_count; i++)
        if (machine->frames.buckets[i] && machine->frames.buckets[i]->version > 0)
            forget_frame(machine, machine->frames.buckets[i]);
    machine->finished_epoch = UINT32_MAX;
}

void machine_begin(Machine *machine, uint32_t epoch, uint32_t ticks, const AddressMap *map,
                   const uint64_t *registers) {
    settle_written(machine);
    bool is_crowded = machine->frames.count > MOST_CACHED_PAGES;
    if (is_crowded || BUFFER_COUNT(machine->cpu->blocks.blocks, Block) >= CROWDED_BLOCKS)
        cpu_forget_blocks(machine->cpu);
    if (is_crowded)
        frame_cache_clear(&machine->frames);
    if (epoch != machine->finished_epoch + 1)
        jump_in_time(machine);
    cpu_forget_pages(machine->cpu);
    address_map_copy(&machine->map, map);
    memcpy(machine->registers, registers, register_bytes(machine));
    machine->new_frames = 0;
    machine->epoch = epoch;
    machine->ticks = ticks;
    machine->tick = 0;
    machine->finished_epoch = UINT32_MAX;
    machine->outcome = ticks <= MAX_EPOCH_TICKS ? REPLAY_OK : REPLAY_MALFORMED;
}

static void note_registers(Machine *machine) {
    if (machine->hooks.registers)
        machine->hooks.registers(machine->observer);
}

static enum Outcome run_to(Machine *machine, uint32_t tick) {
    if (tick < machine->tick || tick > machine->ticks)
        return fail(machine, REPLAY_MALFORMED);
    if (tick == machine->tick || machine->outcome)
        return machine->outcome;
    machine->tick += cpu_run(machine->cpu, machine->registers, tick - machine->tick, true).ticks;
    note_registers(machine);
    return machine->tick == tick ? machine->outcome : fail(machine, REPLAY_STOPPED_EARLY);
}

static bool is_well_formed(const Machine *machine, const Event *event) {
    size_t size = event->size - sizeof *event;
    const Step *step = (const Step *)(event + 1);
    const Extent *extent = (const Extent *)(event + 1);
    if (event->kind <= EVENT_SWITCH)
        return event->kind && size >= sizeof *step && event->tick < machine->ticks &&
               (size - sizeof *step) / 8 >= (size_t)(__builtin_popcountll(step->changed[0]) +
                                                     __builtin_popcountll(step->changed[1])) &&
               !(step->changed[1] >> (machine->cpu->arch->slots - 64));
    switch (event->kind) {
    case EVENT_WRITE:
        return size >= sizeof *extent && extent->size <= size - sizeof *extent &&
               extent->size <= PAGE_BYTES - extent->address % PAGE_BYTES &&
               address_map_find(&machine->map, extent->address);
    case EVENT_MAP:
        return size >= sizeof(Region);
    case EVENT_RESET:
        return size >= sizeof *extent;
    case EVENT_REGISTERS:
        return size >= register_bytes(machine);
    default:
        return true;
    }
}

static void take_step(Machine *machine, const Step *step) {
    const uint64_t *difference = (const uint64_t *)(step + 1);
    if (step->pc != machine->registers[machine->cpu->arch->pc_slot])
        fail(machine, REPLAY_WRONG_PLACE);
    for (int word = 0; word < 2; word++)
        for (uint64_t changed = step->changed[word]; changed; changed &= changed - 1)
            machine->registers[64 * word + __builtin_ctzll(changed)] ^= *difference++;
    machine->tick++;
    note_registers(machine);
}

static void write_memory(Machine *machine, const Extent *extent) {
    size_t cached = machine->frames.count;
    Frame *frame = frame_at(machine, &address_map_find(&machine->map, extent->address)->region,
                            extent->address);
    if (!frame || (extent->size < PAGE_BYTES && !may_grow_from(machine, cached)))
        return;
    prepare_write(machine, frame);
    uint8_t *target = memcpy(frame->data + extent->address % PAGE_BYTES, extent + 1, extent->size);
    if (frame->has_code)
        cpu_forget_code(machine->cpu, target, extent->size);
}

static void change_map(Machine *machine, const Region *region) {
    size_t index = address_map_search(&machine->map, region->start);
    bool was_mapped =
        index < machine->map.count && machine->map.areas[index].region.start < region->end;
    if (!address_map_apply(&machine->map, region, 1))
        fail(machine, REPLAY_MALFORMED);
    else if (was_mapped && region->end - region->start > 32 * PAGE_BYTES)
        cpu_forget_pages(machine->cpu);
    else
        for (uint64_t page = region->start; was_mapped && page < region->end; page += PAGE_BYTES)
            cpu_forget_page(machine->cpu, page);
}

static void apply(Machine *machine, const Event *event) {
    const void *payload = event + 1;
    if (machine->hooks.event)
        machine->hooks.event(machine->observer, event);
    if (event->kind <= EVENT_SWITCH) {
        take_step(machine, payload);
    } else if (event->kind == EVENT_WRITE) {
        write_memory(machine, payload);
    } else if (event->kind == EVENT_MAP) {
        change_map(machine, payload);
    } else if (event->kind == EVENT_REGISTERS) {
        unsigned pc = machine->cpu->arch->pc_slot;
        if (((const uint64_t *)payload)[pc] != machine->registers[pc])
            fail(machine, REPLAY_WRONG_PLACE);
        memcpy(machine->registers, payload, register_bytes(machine));
        note_registers(machine);
    }
}

enum Outcome machine_feed(Machine *machine, const uint8_t *events, size_t size) {
    for (size_t at = 0; at < size && !machine->outcome;) {
        const Event *event = (const Event *)(events + at);
        if (size - at < sizeof *event || event->size < sizeof *event || event->size > size - at ||
            event->size % 8 || !is_well_formed(machine, event))
            return fail(machine, REPLAY_MALFORMED);
        if (!run_to(machine, event->tick))
            apply(machine, event);
        at += event->size;
    }
    return machine->outcome;
}

enum Outcome machine_run_to_end(Machine *machine, const uint64_t *recorded_registers) {
    if (!run_to(machine, machine->ticks) &&
        memcmp(machine->registers, recorded_registers, register_bytes(machine)))
        fail(machine, REPLAY_WRONG_REGISTERS);
    return machine->outcome;
}

enum Outcome machine_check_pages(Machine *machine, const uint8_t *chunk, size_t size) {
    uint64_t count;
    const uint64_t *numbers = page_chunk_frames(chunk, size, &count);
    if (!numbers)
        return fail(machine, REPLAY_MALFORMED);
    for (uint64_t i = 0; i < count && !machine->outcome; i++) {
        Frame *frame = frame_cache_find(&machine->frames, numbers[i]);
        if (!frame || !frame->before)
            return fail(machine, REPLAY_WRONG_PAGE);
        uint8_t expected[PAGE_BYTES] __attribute__((aligned(8))) = {0};
        int64_t builds_on = page_chunk_apply(chunk, size, numbers[i], expected);
        if (builds_on < 0)
            return fail(machine, REPLAY_MALFORMED);
        if (builds_on != DELTA_OF_ZEROS)
            page_xor(expected, frame->before);
        if ((builds_on != DELTA_OF_ZEROS && builds_on != frame->version) ||
            memcmp(expected, frame->data, PAGE_BYTES))
            return fail(machine, REPLAY_WRONG_PAGE);
        frame->version = machine->epoch;
        frame->is_checked = true;
    }
    return machine->outcome;
}

static bool is_mapped(const Machine *machine, uint64_t frame, size_t *last_found) {
    for (size_t tried = 0; tried < machine->map.count; tried++) {
        size_t index = (*last_found + tried) % machine->map.count;
        const Region *region = &machine->map.areas[index].region;
        if (frame - region->frame < (region->end - region->start) >> PAGE_BITS) {
            *last_found = index;
            return true;
        }
    }
    return false;
}

/* A page that has no delta must have come back to what it was, or be gone. */
enum Outcome machine_finish(Machine *machine) {
    size_t last_found = 0;
    BUFFER_EACH(machine->frames.written, Frame *, entry) {
        Frame *frame = *entry;
        if (machine->outcome || frame->is_checked)
            continue;
        frame->is_checked = !memcmp(frame->before, frame->data, PAGE_BYTES);
        if (!frame->is_checked && is_mapped(machine, frame->number, &last_found))
            fail(machine, REPLAY_WRONG_PAGE);
    }
    settle_written(machine);
    if (!machine->outcome)
        machine->finished_epoch = machine->epoch;
    return machine->outcome;
}
