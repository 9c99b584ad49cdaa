/* The readers that run no guest code. */
#include "emu/elf/dwarf.h"
#include "input.h"
#include "replay/engine/calls.h"
#include "replay/engine/expansion_state.h"
#include "trace/page_delta.h"

static const Span SPANS[] = {{0x400000, 0x401080}, {0x402000, UINT64_MAX}};

static void read_chunk(Part chunk) {
    uint64_t count, page[PAGE_BYTES / 8] = {0}, again[PAGE_BYTES / 8] = {0};
    const uint64_t *frames = page_chunk_frames(chunk.data, chunk.size, &count);
    for (uint64_t i = 0; frames && i < count; i++)
        page_chunk_apply(chunk.data, chunk.size, frames[i], (uint8_t *)page);
    uint64_t encoded[3 + MAX_DELTA_BYTES / 8] = {1, 7, 0};
    size_t size = 24 + page_delta_encode(NULL, (uint8_t *)page, 5, true, (uint8_t *)(encoded + 3));
    MUST(page_chunk_apply((uint8_t *)encoded, size, 7, (uint8_t *)again) == 5);
    MUST(!memcmp(page, again, PAGE_BYTES));
}

static void read_maps(Part regions) {
    AddressMap map = {0};
    address_map_apply(&map, ITEMS(regions, Region));
    for (const Area *area = map.areas; area != map.areas + map.count; area++) {
        MUST(area->region.start < area->region.end);
        MUST(area == map.areas || area[-1].region.end <= area->region.start);
        MUST(address_map_find(&map, area->region.end - 1) == area);
    }
    address_map_clear(&map);
}

static void read_lists(Part touched, Part ran, Part blocks) {
    touched_any(touched.data, touched.size, SPANS, COUNT_OF(SPANS), true);
    uint64_t *ids = malloc(8 * ran.size), *runs = malloc(8 * ran.size);
    blocks_run_decode(ran.data, ran.size, ids, runs);
    free(ids), free(runs);
    size_t count = blocks.size / sizeof(BlockDefinition);
    ids = malloc(8 * count), runs = calloc(8, count);
    count = blocks_within(ITEMS(blocks, BlockDefinition), SPANS, COUNT_OF(SPANS), ids);
    blocks_ran_any(ran.data, ran.size, ids, count);
    blocks_run_add(ran.data, ran.size, ids, count, runs);
    free(ids), free(runs);
}

static void read_calls(Part transfers, Part stored) {
    size_t count = transfers.size / sizeof(Transfer), call_count, unwind_count;
    CallSpan *calls = malloc(count * sizeof *calls);
    Unwind *unwinds = malloc(count * sizeof *unwinds);
    calls_match(ITEMS(transfers, Transfer), 1, 8, calls, &call_count, unwinds, &unwind_count);
    for (size_t i = 0; i < call_count; i++)
        calls_innermost(calls, call_count, calls[i].thread, calls[i].tick + 9);
    free(calls), free(unwinds);
    calls = malloc(stored.size);
    calls_left_open(ITEMS(stored, CallSpan), calls);
    calls_sampled(ITEMS(stored, CallSpan), 100, 16, 0, 500, calls);
    for (size_t i = 0; i < stored.size / sizeof *calls; i++) {
        const CallSpan *call = (const CallSpan *)stored.data + i;
        calls_innermost(ITEMS(stored, CallSpan), call->thread, call->tick + 9);
    }
    free(calls);
}

void fuzz_records(const Part *parts) {
    read_chunk(parts[0]);
    read_maps(parts[1]);
    read_lists(parts[2], parts[3], parts[4]);
    read_calls(parts[5], parts[6]);
}

static void read_lines(Part lines, const uint8_t *header) {
    static const uint32_t SAME_FILES[] = {0, 0, 2};
    uint64_t start = header[0], program = start + header[1];
    if (program > lines.size)
        return;
    uint64_t count = dwarf_run_lines(lines.data, start, program, lines.size, header[2], NULL, 0);
    DwarfRow *rows = malloc(count * sizeof *rows);
    MUST(dwarf_run_lines(lines.data, start, program, lines.size, header[2], rows, count) == count);
    MUST(dwarf_keep_rows(rows, count, SAME_FILES, COUNT_OF(SAME_FILES)) <= count);
    free(rows);
}

void fuzz_dwarf(const Part *parts) {
    uint8_t header[8];
    part_read(parts[0], header, sizeof header);
    DwarfSections sections;
    for (int i = 0; i < 6; i++)
        ((DwarfSection *)&sections)[i] = (DwarfSection){parts[i + 1].data, parts[i + 1].size};
    DwarfUnit unit = {&sections, 0,         header[0],         parts[1].size,
                      header[1], header[2], header[3] ? 8 : 4, header[4]};
    dwarf_outline(&unit, (DwarfOutline[2]){0}, 2);
    uint64_t count = dwarf_outline(&unit, NULL, 0);
    DwarfOutline *entries = malloc(count * sizeof *entries);
    dwarf_outline(&unit, entries, count);
    for (uint64_t i = 0; i < count; i++) {
        MUST(i < entries[i].after && entries[i].after <= count && (!i || entries[i].parent < i));
        MUST(
            dwarf_read_entry(&unit, entries[i].offset, (DwarfAttribute[DWARF_MOST_ATTRIBUTES]){0}));
    }
    count = dwarf_list_names(&unit, NULL, 0);
    DwarfName *names = malloc(count * sizeof *names);
    MUST(dwarf_list_names(&unit, names, count) == count);
    free(entries), free(names);
    dwarf_unit_clear(&unit);
    read_lines(parts[7], header + 5);
}

void explore_expansion(Expansion *expansion, uint32_t ticks) {
    static const uint8_t zeros[PAGE_BYTES];
    static uint64_t met[MET_PCS];
    for (uint32_t tick = 0; tick <= ticks; tick += 1 + ticks / 8)
        expansion_registers(expansion, ticks - tick);
    expansion_search(expansion, &(Query){SPANS, SPANS, SPANS, 2, 2, 2}, 0, ticks, (Hit[4]){0}, 4);
    expansion_skip(expansion, 0, 1, SPANS, 2);
    memset(met, 0, sizeof met);
    for (int64_t tick = ticks; tick > 0 && ticks - tick < 200;)
        tick = expansion_suspect(expansion, tick - 1, 0, 8, 8, met);
    size_t writes = COLUMN_COUNT(expansion, WRITES, Write);
    for (size_t i = 0; i < writes; i += 1 + writes / 4) {
        PageView *view =
            page_view_create(expansion, COLUMN(expansion, WRITES, Write)[i].frame, zeros);
        page_view_at(view, 0);
        page_view_at(view, ticks);
        page_view_free(view);
    }
    expansion_free(expansion);
}

void fuzz_expansion(const Part *parts) {
    Expansion *expansion = expansion_create((uint64_t[MAX_SLOTS]){0}, 80, 16);
    for (int column = 0; column < COLUMNS; column++)
        expansion_set_column(expansion, column, parts[column].data, parts[column].size);
    uint32_t ticks = MOST(parts[COLUMN_KINDS].size, 1) - 1;
    if (expansion_is_sound(expansion, ticks))
        explore_expansion(expansion, ticks);
    else
        expansion_free(expansion);
}
