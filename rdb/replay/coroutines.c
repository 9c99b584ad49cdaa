#include "replay/coroutines.h"

static bool descends(uint64_t from, uint64_t to) {
    return from > to && from - to > SAME_STACK_BYTES;
}

bool transfers_descend(const Transfer *transfers, size_t count, uint64_t pc, bool or_return) {
    for (size_t i = 1; i < count; i++) {
        const Transfer *it = &transfers[i];
        bool is_meant = it->kind == TICK_RETURN ? or_return || it->pc == pc
                                                : it->kind == TICK_INDIRECT && it->pc == pc;
        if (is_meant && descends(it[-1].next_sp, it->next_sp))
            return true;
    }
    return false;
}

static size_t first_from(const Transfer *transfers, size_t count, uint32_t tick) {
    size_t low = 0, high = count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (transfers[middle].tick < tick)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool is_among(const uint64_t *pcs, size_t count, uint64_t pc) {
    while (count && pcs[count - 1] != pc)
        count--;
    return count;
}

const Transfer *follow_across_stacks(FollowedCall *call, const Transfer *transfers, size_t count,
                                     uint32_t tick, const uint64_t *switches, size_t switch_count,
                                     unsigned pushed) {
    for (size_t i = first_from(transfers, count, tick); i < count; i++) {
        const Transfer *it = &transfers[i];
        if (it->kind == TICK_SWITCH) {
            call->running = (uint32_t)it->before;
            continue;
        }
        if (!call->is_suspended && call->running != call->thread)
            continue;
        if (it->kind == TICK_FAULT || it->kind == TICK_SIGNAL) {
            if (!call->is_suspended && it->next_sp > call->caller_sp)
                call->is_suspended = true, call->last_sp = it->before;
            continue;
        }
        bool is_switch = is_among(switches, switch_count, it->pc) ||
                         (it->kind == TICK_RETURN && descends(call->last_sp, it->next_sp));
        uint64_t sp = it->next_sp + (it->kind == TICK_CALL ? pushed : 0);
        /* A coroutine goes on where it stopped, though maybe in another thread. */
        if (call->is_suspended || is_switch)
            call->is_suspended = sp - call->last_sp > SAME_STACK_BYTES;
        if (call->is_suspended)
            continue;
        call->thread = call->running;
        call->last_sp = it->next_sp;
        bool is_leaving = it->kind == TICK_RETURN || is_switch;
        /* Where calls push nothing, a tail call leaves sp as a longjmp to the caller would. */
        bool ends_equal = is_leaving || it->kind == TICK_CALL ||
                          (it->kind == TICK_INDIRECT && (pushed || call->inner_sp));
        if (sp > call->caller_sp || (sp == call->caller_sp && ends_equal)) {
            call->has_returned = sp == call->caller_sp && is_leaving;
            return it;
        }
        if (sp > call->inner_sp || (sp == call->inner_sp && (is_leaving || it->kind == TICK_CALL)))
            call->inner_sp = it->kind == TICK_CALL ? sp : 0;
    }
    return NULL;
}
