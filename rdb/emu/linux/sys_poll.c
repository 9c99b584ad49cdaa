/* poll, select and epoll. */
#include <limits.h>
#include <poll.h>
#include <sys/epoll.h>

#include "emu/linux/call.h"
#include "emu/linux/descriptors.h"

typedef struct {
    uint32_t events, padding;
    uint64_t data;
} GenericEvent;

long sys_poll(Call *call) {
    call_prepare(call);
    struct pollfd *entries = call_argument_data(call, 0);
    size_t count = entries ? (uint32_t)call->arg[1] : 0;
    /* Hidden numbers stand aside for ones that are never open, and come back afterwards. */
    int *numbers = call_scratch(call, count * sizeof *numbers);
    for (size_t i = 0; i < count; i++)
        if (descriptor_is_hidden(numbers[i] = entries[i].fd))
            entries[i].fd = INT_MAX;
    long result = call_run(call);
    for (size_t i = 0; i < count; i++)
        entries[i].fd = numbers[i];
    return call_finish(call, result);
}

static bool holds_hidden(const Copy *set, long count) {
    for (long hidden = -1; (hidden = descriptor_next_hidden(hidden + 1)) >= 0 && hidden < count;)
        if ((size_t)hidden / 8 < set->size && set->data[hidden / 8] >> hidden % 8 & 1)
            return true;
    return false;
}

long sys_select(Call *call) {
    long count = MOST((int)call->arg[0], 0);
    for (int position = 1; position <= 3; position++) {
        Copy *set =
            call_copy(call, call->arg[position], (size_t)(count + 63) / 64 * 8, COPY_CHANGES);
        if (set && holds_hidden(set, count))
            return -EBADF;
        AS_HOST_POINTER(call, position, copy_pointer(set));
    }
    Extent mask = {0};
    if (call->number == SYS_pselect6 && call->arg[5]) {
        if (!guest_read(call->arg[5], &mask, sizeof mask))
            return -EFAULT;
        Copy *copy = call_copy(call, mask.address, SIGNAL_SET, COPY_IN);
        mask.address = copy_pointer(copy);
        call->wait_mask = copy && copy->size == SIGNAL_SET ? (uint64_t *)copy->data : NULL;
        AS_HOST_POINTER(call, 5, &mask);
    }
    return sys_forward(call);
}

long sys_epoll_ctl(Call *call) {
    GenericEvent given;
    struct epoll_event event;
    if (process.abi->generic && guest_read(call->arg[3], &given, sizeof given)) {
        event = (struct epoll_event){given.events, {.u64 = given.data}};
        AS_HOST_POINTER(call, 3, &event);
    }
    return sys_forward(call);
}

long sys_epoll_wait(Call *call) {
    if (!process.abi->generic)
        return sys_forward(call);
    TAKES(call, 1, FILLS(2, sizeof(GenericEvent)));
    call_prepare(call);
    long result = call_run(call);
    void *events = call_argument_data(call, 1);
    if (result > 0 && !events)
        return -EFAULT;
    for (long i = result - 1; i >= 0; i--) { /* backwards, since they widen in place */
        struct epoll_event event = ((struct epoll_event *)events)[i];
        ((GenericEvent *)events)[i] = (GenericEvent){event.events, 0, event.data.u64};
    }
    return call_finish(call, result);
}
