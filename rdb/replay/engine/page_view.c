/* One page of an expansion, as a list of XORs that a cursor applies in either direction. */
#include "replay/engine/expansion_state.h"

typedef struct {
    uint32_t tick;
    uint16_t offset, size;
    size_t difference; /* where it starts among the view's bytes */
} Change;

struct PageView {
    uint8_t data[PAGE_BYTES];
    Buffer changes, differences;
    size_t applied;
    int64_t paged_in;
};

PageView *page_view_create(const Expansion *expansion, uint64_t frame, const uint8_t *first) {
    PageView *view = must_have(calloc(1, sizeof *view));
    memcpy(view->data, first, PAGE_BYTES);
    view->paged_in = -1;
    const Write *writes = COLUMN(expansion, WRITES, Write);
    for (const Write *write = writes; write < writes + COLUMN_COUNT(expansion, WRITES, Write);
         write++) {
        if (write->frame != frame || !write->size)
            continue;
        const uint8_t *new = write->kind == ACCESS_WRITE
                                 ? (const uint8_t *)&write->value
                                 : COLUMN(expansion, BYTES, uint8_t) + write->value;
        uint8_t *old = view->data + write->address % PAGE_BYTES;
        /* A page-in changes nothing. Before it, the reader knows not to show the page. */
        if (write->kind == ACCESS_PAGE_IN && !view->changes.size) {
            view->paged_in = write->tick;
        } else {
            BUFFER_PUSH(view->changes, Change) =
                (Change){write->tick, (uint16_t)(write->address % PAGE_BYTES), write->size,
                         view->differences.size};
            uint8_t *difference = buffer_extend(&view->differences, write->size);
            for (unsigned i = 0; i < write->size; i++)
                difference[i] = old[i] ^ new[i];
        }
        memcpy(old, new, write->size);
    }
    view->applied = BUFFER_COUNT(view->changes, Change);
    return view;
}

static void toggle(PageView *view, const Change *change) {
    for (unsigned i = 0; i < change->size; i++)
        view->data[change->offset + i] ^= view->differences.data[change->difference + i];
}

const uint8_t *page_view_at(PageView *view, uint32_t tick) {
    const Change *changes = BUFFER_ITEMS(view->changes, Change);
    while (view->applied && changes[view->applied - 1].tick >= tick)
        toggle(view, &changes[--view->applied]);
    while (view->applied < BUFFER_COUNT(view->changes, Change) &&
           changes[view->applied].tick < tick)
        toggle(view, &changes[view->applied++]);
    return view->data;
}

int64_t page_view_paged_in(const PageView *view) {
    return view->paged_in;
}

void page_view_free(PageView *view) {
    buffer_free(&view->changes);
    buffer_free(&view->differences);
    free(view);
}
