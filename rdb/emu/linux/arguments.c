/* Turns a call's arguments into the host's, as its line in the table says, and makes the call. */
#include <fcntl.h>
#include <sys/stat.h>

#include "emu/linux/audit.h"
#include "emu/linux/descriptors.h"
#include "emu/linux/paths.h"
#include "emu/linux/scheduler.h"
#include "emu/linux/scripts.h"
#include "emu/linux/signals.h"
#include "emu/recorder/shared.h"

enum { NEVER_OPEN = INT_MAX, LARGEST_OPTION = 1 << 20 };

static const uint32_t HOST_OPEN_FLAGS[4] = {O_DIRECTORY, O_NOFOLLOW, O_DIRECT, 0100000};

static uint64_t exchange_flags(uint64_t flags, const uint32_t *from, const uint32_t *to) {
    uint64_t moved = 0;
    for (int i = 0; i < 4 && process.abi->open_flags[0]; i++) {
        moved |= flags & from[i] ? to[i] : 0;
        flags &= ~(uint64_t)from[i];
    }
    return flags | moved;
}

uint64_t open_flags_to_host(uint64_t flags) {
    return exchange_flags(flags, process.abi->open_flags, HOST_OPEN_FLAGS);
}

uint64_t open_flags_to_guest(uint64_t flags) {
    return exchange_flags(flags, HOST_OPEN_FLAGS, process.abi->open_flags);
}

static uint64_t copy_text(Call *call, int position) {
    char text[PATH_MAX + 1], room[PATH_MAX];
    uint64_t address = call->arg[position];
    long length = address ? guest_read_string(address, text, PATH_MAX) : -1;
    if (length < 0)
        return copy_pointer(call_copy(call, address, PATH_MAX, COPY_IN));
    text[length] = 0;
    bool has_folder = position && call->takes[position - 1].kind == ARGUMENT_DESCRIPTOR;
    int folder = has_folder ? (int)call->arg[position - 1] : AT_FDCWD;
    const char *host =
        call->takes[position].kind == ARGUMENT_PATH ? path_on_host(folder, text, room) : text;
    if (call->takes[position].kind == ARGUMENT_PATH)
        script_consider(folder, text);
    return (uint64_t)strcpy(call_scratch(call, strlen(host)), host);
}

static size_t size_of(const Argument *takes, const uint64_t *guest) {
    size_t size = takes->size;
    return takes->count && __builtin_mul_overflow(size, guest[takes->count - 1], &size) ? SIZE_MAX
                                                                                        : size;
}

static uint64_t prepare(Call *call, int position, const uint64_t *guest) {
    const Argument *takes = &call->takes[position];
    uint64_t value = guest[position];
    size_t size = size_of(takes, guest);
    Copy *copy;
    switch (takes->kind) {
    case ARGUMENT_NUMBER:
        return call->arg[position];
    case ARGUMENT_DESCRIPTOR:
        return descriptor_is_hidden((int)value) ? NEVER_OPEN : value;
    case ARGUMENT_OPEN_FLAGS:
        return open_flags_to_host(value);
    case ARGUMENT_PATH:
    case ARGUMENT_TEXT:
        return copy_text(call, position);
    case ARGUMENT_IN:
        return copy_pointer(call_copy(call, value, size, COPY_IN));
    case ARGUMENT_OUT:
        return copy_pointer(call_copy(call, value, size, COPY_WHOLE));
    case ARGUMENT_UPDATED:
        return copy_pointer(call_copy(call, value, size, COPY_CHANGES));
    case ARGUMENT_STAT:
        return copy_pointer(call_copy(call, value, sizeof(struct stat), COPY_STAT));
    case ARGUMENT_FILLED:
        if ((copy = call_copy(call, value, size, COPY_FILLED)))
            copy->unit = takes->size;
        return copy_pointer(copy);
    case ARGUMENT_VECTOR_IN:
    case ARGUMENT_VECTOR_FILLED:
        return call_copy_vector(call, value, &call->arg[takes->count - 1],
                                takes->kind == ARGUMENT_VECTOR_IN ? COPY_IN : COPY_FILLED, &copy);
    case ARGUMENT_SIZED_BY_POINTER: {
        int32_t length = 0;
        guest_read(guest[position + 1], &length, sizeof length);
        return copy_pointer(
            call_copy(call, value, (size_t)MOST(LEAST(length, LARGEST_OPTION), 0), COPY_CHANGES));
    }
    case ARGUMENT_WAIT_MASK:
        copy = call_copy(call, value, size, COPY_IN);
        call->wait_mask = copy && copy->size == size ? (uint64_t *)copy->data : NULL;
        return copy_pointer(copy);
    default:
        return 0; /* no guest address reaches the host, whatever a handler forgets */
    }
}

void call_prepare(Call *call) {
    uint64_t guest[6];
    memcpy(guest, call->arg, sizeof guest);
    for (int position = 0; position < 6; position++)
        call->arg[position] = prepare(call, position, guest);
}

long call_run(Call *call) {
    Thread *thread = call->thread;
    shared_release();
    bool is_audited = process.options.audit && !(call->waits && process.threads->next);
    uint64_t digest = is_audited ? pages_digest() : 0;
    if (call->waits)
        scheduler_leave(thread);
    long result = host_call(call->number, call->arg);
    if (call->waits)
        scheduler_return(thread);
    if (is_audited && pages_digest() != digest)
        audit_report(call, "changed the program's memory directly");
    if (call->wait_mask && result == -EINTR && thread->has_caught) {
        thread->mask_while_waiting = *call->wait_mask & ~UNBLOCKABLE;
        thread->was_waiting = true;
    }
    return result;
}
