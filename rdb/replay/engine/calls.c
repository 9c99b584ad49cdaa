#include "replay/engine/calls.h"

#include "trace/buffer.h"

enum { HANDLER_STACK_BYTES = 1 << 20, LONGEST_SYSCALL_INSTRUCTION = 4 };

typedef struct {
    uint32_t id, top;
    uint32_t handlers; /* open among its calls */
    Unwind highest;
} Thread;

static bool is_signal(const CallSpan *call) {
    return call->kind != TICK_CALL;
}

bool call_is_ended_by(const CallSpan *call, const Unwind *unwind) {
    if (!is_signal(call))
        return unwind->sp > call->caller_sp ||
               (unwind->sp == call->caller_sp && unwind->ends_equal);
    bool is_in_handler = call->entry_sp + 8 - unwind->sp < HANDLER_STACK_BYTES;
    return unwind->sp == call->caller_sp || (unwind->sp > call->caller_sp && !is_in_handler);
}

static Thread *find_thread(Buffer *threads, uint32_t id) {
    BUFFER_EACH(*threads, Thread, thread)
        if (thread->id == id)
            return thread;
    BUFFER_PUSH(*threads, Thread) = (Thread){.id = id, .top = NO_INDEX};
    return (Thread *)(threads->data + threads->size) - 1;
}

static void end_top(Thread *thread, CallSpan *calls, const Unwind *unwind) {
    CallSpan *call = &calls[thread->top];
    call->end_tick = unwind->tick;
    call->end_kind = unwind->sp == call->caller_sp ? unwind->kind : TICK_INDIRECT;
    thread->handlers -= is_signal(call);
    thread->top = call->parent;
}

/* Leaving a handler that is on a higher stack lowers sp, so its frames are ended by name. */
static void end_left_handler(Thread *thread, CallSpan *calls, const Unwind *unwind) {
    uint32_t handler = thread->top;
    while (!is_signal(&calls[handler]))
        handler = calls[handler].parent;
    while (call_is_ended_by(&calls[handler], unwind) && thread->top != handler)
        end_top(thread, calls, unwind);
}

/* Returns whether it reaches below this epoch's calls. */
static bool unwind_calls(Thread *thread, CallSpan *calls, Unwind *unwind) {
    if (thread->handlers)
        end_left_handler(thread, calls, unwind);
    while (thread->top != NO_INDEX && call_is_ended_by(&calls[thread->top], unwind)) {
        bool was_exact = calls[thread->top].caller_sp == unwind->sp;
        end_top(thread, calls, unwind);
        if (was_exact)
            return false;
        unwind->ends_equal |= unwind->kind != TICK_SYSCALL;
    }
    return thread->top == NO_INDEX;
}

static bool is_news(const Thread *thread, const Unwind *unwind, const Transfer *transfer) {
    bool is_sigreturn = unwind->kind == TICK_SYSCALL &&
                        transfer->next_pc - transfer->pc > LONGEST_SYSCALL_INSTRUCTION;
    return is_sigreturn || unwind->sp > thread->highest.sp ||
           (unwind->sp == thread->highest.sp && unwind->ends_equal > thread->highest.ends_equal);
}

void calls_match(const Transfer *transfers, size_t count, uint32_t first_thread, unsigned pushed,
                 CallSpan *calls, size_t *call_count, Unwind *unwinds, size_t *unwind_count) {
    Buffer threads = {0};
    Thread *thread = find_thread(&threads, first_thread);
    *call_count = *unwind_count = 0;
    for (const Transfer *transfer = transfers; transfer < transfers + count; transfer++) {
        unsigned kind = transfer->kind;
        if (kind == TICK_SWITCH) {
            thread = find_thread(&threads, (uint32_t)transfer->before);
            continue;
        }
        bool enters_handler = kind == TICK_FAULT || kind == TICK_SIGNAL;
        uint64_t sp = enters_handler ? transfer->before
                                     : transfer->next_sp + (kind == TICK_CALL ? pushed : 0);
        bool ends_equal =
            kind == TICK_CALL || kind == TICK_RETURN || (kind == TICK_INDIRECT && pushed);
        Unwind unwind = {sp, transfer->tick, thread->id, (uint16_t)kind, ends_equal, 0};
        if (!enters_handler && unwind_calls(thread, calls, &unwind) &&
            is_news(thread, &unwind, transfer))
            unwinds[(*unwind_count)++] = thread->highest = unwind;
        if (kind != TICK_CALL && !enters_handler)
            continue;
        uint32_t depth = thread->top == NO_INDEX ? 0 : calls[thread->top].depth + 1;
        calls[*call_count] = (CallSpan){
            transfer->pc, transfer->next_pc, sp,          transfer->next_sp, transfer->tick,
            NO_INDEX,     thread->id,        thread->top, (uint16_t)kind,    0,
            depth};
        thread->top = (uint32_t)(*call_count)++;
        thread->handlers += enters_handler;
    }
    buffer_free(&threads);
}

uint32_t calls_parent(const CallSpan *calls, uint32_t index) {
    return calls[index].parent < index ? calls[index].parent : NO_INDEX;
}

uint32_t calls_innermost(const CallSpan *calls, size_t count, uint32_t thread, uint32_t tick) {
    size_t low = 0, high = count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (calls[middle].tick < tick)
            low = middle + 1;
        else
            high = middle;
    }
    while (low && calls[low - 1].thread != thread)
        low--;
    uint32_t index = low ? (uint32_t)low - 1 : NO_INDEX;
    while (index != NO_INDEX && calls[index].end_tick < tick)
        index = calls_parent(calls, index);
    return index;
}

size_t calls_left_open(const CallSpan *calls, size_t count, CallSpan *open) {
    size_t found = 0;
    for (const CallSpan *call = calls; call < calls + count; call++)
        if (call->end_tick == NO_INDEX && (found++, open))
            *open++ = *call;
    return found;
}

size_t calls_sampled(const CallSpan *calls, size_t count, uint64_t start, uint64_t stride,
                     uint64_t first, uint64_t last, CallSpan *sampled) {
    size_t found = 0;
    for (const CallSpan *call = calls; call < calls + count; call++) {
        uint64_t made = start + call->tick, ended = start + call->end_tick;
        bool is_kept = call->end_tick == NO_INDEX ||
                       (made < last && ended >= first && made / stride != ended / stride);
        if (is_kept && (found++, sampled))
            *sampled++ = *call;
    }
    return found;
}
