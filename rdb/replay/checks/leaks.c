/* Finds the live blocks that nothing points to, as a conservative collector would. */
#include "replay/checks/heap_state.h"

enum { UNREACHED, REACHED, LOST_INDIRECTLY };
enum { WORD = 8, CHUNK_ALIGNMENT = 16, RED_ZONE_BYTES = 128 };

typedef struct {
    uint64_t start, end;
    const Allocation *block;
    uint64_t indirect_blocks, indirect_bytes;
    const Allocation *first_indirect;
    int status;
} Node;

typedef struct {
    Heap *heap;
    Node *nodes, *leader; /* the lost block that is being followed, once the roots are done */
    size_t count;
    const Span *written;
    size_t written_count;
    uint64_t since;
    Buffer pending;
} Search;

static int by_start(const void *a, const void *b) {
    uint64_t x = *(const uint64_t *)a, y = *(const uint64_t *)b;
    return (x > y) - (x < y);
}

/* The index of the first of some sorted items whose second word, its end, is above `address`. */
static size_t first_above(const void *items, size_t count, size_t size, uint64_t address) {
    size_t low = 0;
    while (low < count) {
        size_t middle = (low + count) / 2;
        if (((const uint64_t *)((const uint8_t *)items + middle * size))[1] <= address)
            low = middle + 1;
        else
            count = middle;
    }
    return low;
}

static void adopt(Node *leader, Node *node) {
    leader->indirect_blocks += 1 + node->indirect_blocks;
    leader->indirect_bytes += node->block->size + node->indirect_bytes;
    if (!leader->first_indirect)
        leader->first_indirect = node->block;
}

static void follow(Search *s, uint64_t value, bool is_in_bins) {
    if (value < s->nodes[0].start || value >= s->nodes[s->count - 1].end)
        return;
    Node *node = &s->nodes[first_above(s->nodes, s->count, sizeof *node, value)];
    if (value < node->start || node->status != UNREACHED || node == s->leader)
        return;
    Stamp allocated = node->block->allocated;
    if (s->since && (allocated.generation != s->heap->generation || allocated.time < s->since))
        return;
    /* A free chunk's header starts in the last word of the block before it. */
    if (is_in_bins && value != node->start && !(value % CHUNK_ALIGNMENT) &&
        value + WORD >= node->end)
        return;
    node->status = s->leader ? LOST_INDIRECTLY : REACHED;
    if (s->leader)
        adopt(s->leader, node);
    BUFFER_PUSH(s->pending, Node *) = node;
}

static void scan(Search *s, uint64_t start, uint64_t end) {
    GuestReader reader = {.machine = s->heap->machine};
    Span bins = s->heap->setup.bins;
    size_t index = first_above(s->written, s->written_count, sizeof(Span), start);
    for (; index < s->written_count && s->written[index].start < end; index++) {
        uint64_t at = (MOST(start, s->written[index].start) + WORD - 1) & -(uint64_t)WORD;
        for (uint8_t byte; at + WORD <= LEAST(end, s->written[index].end); at += WORD)
            if (!guest_byte(&reader, at, &byte))
                at |= PAGE_BYTES - WORD;
            else if (!shadow_bits(&s->heap->shadow, at, WORD))
                follow(s, *(const uint64_t *)(reader.bytes + at % PAGE_BYTES),
                       at >= bins.start && at < bins.end);
    }
}

static void drain(Search *s) {
    s->since = 0;
    while (s->pending.size) {
        s->pending.size -= sizeof(Node *);
        const Node *node = *(Node **)(s->pending.data + s->pending.size);
        scan(s, node->start, node->end);
    }
}

static const Region *first_region(const Heap *heap, const HeapThread *thread) {
    const Area *area = address_map_find(&heap->machine->map, thread->first_sp - 1);
    return area ? &area->region : NULL;
}

/* The stack that a thread started on, if it is still there and is nothing else. */
static const Region *own_stack(const Heap *heap, const HeapThread *thread) {
    const AddressMap *map = &heap->machine->map;
    const Area *area = address_map_find(map, thread->last_sp);
    if (!area || &area->region != first_region(heap, thread))
        return NULL;
    const Area *guard = address_map_find(map, area->region.start - 1);
    return !thread->has_guard_page || (guard && !guard->region.protection) ? &area->region : NULL;
}

static void skip_below(Buffer *skipped, const Region *stack, uint64_t sp) {
    if (stack && sp > stack->start && sp <= stack->end)
        BUFFER_PUSH(*skipped, Span) = (Span){stack->start, sp};
}

/* What is below a stack pointer is stale. So is most of what lies in the frames of `exit`. */
static void skip_dead_stacks(Search *s, Buffer *skipped) {
    Heap *heap = s->heap;
    const HeapThread *last = &heap->thread;
    const Region *last_stack = own_stack(heap, last);
    skip_below(skipped, last_stack, last->last_sp);
    if (last->exit_time && last_stack && last->exit_sp <= last_stack->end) {
        skip_below(skipped, last_stack, last->exit_sp);
        s->since = last->exit_time;
        scan(s, last->last_sp, last->exit_sp);
        s->since = 0;
    }
    BUFFER_EACH(heap->parked, HeapThread, thread)
        skip_below(skipped, own_stack(heap, thread), thread->last_sp - RED_ZONE_BYTES);
    BUFFER_EACH(heap->finished, HeapThread, thread) {
        const Region *stack = own_stack(heap, thread);
        bool is_reused = stack == first_region(heap, last);
        BUFFER_EACH(heap->parked, HeapThread, other)
            is_reused |= stack == first_region(heap, other);
        if (!is_reused)
            skip_below(skipped, stack, thread->last_sp);
    }
}

static void scan_roots(Search *s) {
    Buffer skipped = {0};
    skip_dead_stacks(s, &skipped);
    for (size_t i = 0; i < s->count; i++)
        BUFFER_PUSH(skipped, Span) = (Span){s->nodes[i].start, s->nodes[i].end};
    qsort(skipped.data, BUFFER_COUNT(skipped, Span), sizeof(Span), by_start);
    uint64_t at = 0;
    BUFFER_EACH(skipped, Span, span) {
        if (at < span->start)
            scan(s, at, span->start);
        at = MOST(at, span->end);
    }
    scan(s, at, UINT64_MAX);
    buffer_free(&skipped);
}

static int by_stack(const void *a, const void *b) {
    const Allocation *x = ((const Node *)a)->block, *y = ((const Node *)b)->block;
    uint64_t s = x->allocated.time, t = y->allocated.time;
    return x->stack != y->stack ? (x->stack > y->stack) - (x->stack < y->stack) : (s > t) - (s < t);
}

static void group(Search *s, Buffer *losses) {
    size_t lost = 0;
    for (size_t i = 0; i < s->count; i++)
        if (s->nodes[i].status == UNREACHED)
            s->nodes[lost++] = s->nodes[i];
    qsort(s->nodes, lost, sizeof(Node), by_stack);
    Loss *loss = NULL;
    for (const Node *node = s->nodes; node < s->nodes + lost; node++) {
        if (!loss || loss->first.stack != node->block->stack)
            *(loss = buffer_extend(losses, sizeof *loss)) = (Loss){.first = *node->block};
        loss->blocks++;
        loss->bytes += node->block->size;
        loss->indirect_blocks += node->indirect_blocks;
        loss->indirect_bytes += node->indirect_bytes;
        if (node->first_indirect && !loss->first_indirect.state)
            loss->first_indirect = *node->first_indirect;
    }
}

void heap_set_stack_pointer(Machine *machine, uint32_t id, uint64_t sp) {
    Heap *heap = machine->observer;
    if (heap->thread.id == id)
        heap->thread.last_sp = sp;
    BUFFER_EACH(heap->parked, HeapThread, thread)
        if (thread->id == id)
            thread->last_sp = sp;
}

const Loss *heap_losses(Machine *machine, const Root *roots, size_t root_count, const Span *written,
                        size_t written_count, size_t *count) {
    Heap *heap = machine->observer;
    Search s = {.heap = heap, .written = written, .written_count = written_count};
    s.nodes = must_have(calloc(heap->ledger.count + 1, sizeof(Node)));
    LEDGER_EACH(heap->ledger, block)
        if (block->state == ALLOCATION_LIVE)
            s.nodes[s.count++] = (Node){.start = block->address,
                                        .end = block->address + MOST(block->usable, 1),
                                        .block = block};
    heap->losses.size = 0;
    if (s.count) {
        qsort(s.nodes, s.count, sizeof(Node), by_start);
        scan_roots(&s);
        for (const Root *root = roots; root < roots + root_count; root++) {
            s.since = root->since;
            follow(&s, root->value, false);
        }
        drain(&s);
        for (s.leader = s.nodes; s.leader < s.nodes + s.count; s.leader++)
            if (s.leader->status == UNREACHED) {
                scan(&s, s.leader->start, s.leader->end);
                drain(&s);
            }
        group(&s, &heap->losses);
    }
    free(s.nodes);
    buffer_free(&s.pending);
    *count = BUFFER_COUNT(heap->losses, Loss);
    return BUFFER_ITEMS(heap->losses, Loss);
}
