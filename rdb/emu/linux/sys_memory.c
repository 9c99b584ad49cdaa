/* Calls about memory that is already mapped. */
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

#include "emu/linux/call.h"
#include "trace/channel.h"

enum { POPULATE_READ = 22, POPULATE_WRITE, DONTNEED_LOCKED };

typedef long SliceAction(Call *call, Area slice);

static size_t size_of(const Area *slice) {
    return slice->region.end - slice->region.start;
}

/* Acts on each mapped part of the range in the call's first two arguments. */
static long for_each_slice(Call *call, SliceAction *action) {
    uint64_t start = call->arg[0], end = start + PAGE_UP(call->arg[1]);
    if (start % PAGE_BYTES || end < start)
        return -EINVAL;
    long error = 0;
    for (Area slice = {0}; !error && memory_next(start, end, &slice);)
        error = action(call, slice);
    return error || memory_is_mapped(start, end) ? error : -ENOMEM;
}

static long set_trait(Area slice, uint64_t trait, bool is_set) {
    slice.traits = is_set ? slice.traits | trait : slice.traits & ~trait;
    memory_update(slice);
    return 0;
}

static long advise(Call *call, Area slice) {
    int advice = (int)call->arg[2];
    bool is_shared = slice.region.flags & REGION_SHARED;
    bool is_anonymous =
        !slice.original && !(slice.region.flags & (REGION_FROM_FILE | REGION_PAST_FILE));
    switch (advice) {
    case MADV_DONTNEED:
    case DONTNEED_LOCKED:
        if (advice == MADV_DONTNEED && slice.traits & AREA_LOCKED)
            return -EINVAL;
        if (!is_shared)
            memory_reset(slice);
        return 0;
    case MADV_FREE: /* the kernel is free to keep the pages, and here it always does */
        return is_anonymous ? 0 : -EINVAL;
    case MADV_REMOVE:
        return !is_shared ? -EINVAL : madvise(slice.original, size_of(&slice), advice) ? -errno : 0;
    case MADV_DONTFORK:
    case MADV_DOFORK:
        return set_trait(slice, AREA_NOT_INHERITED, advice == MADV_DONTFORK);
    case MADV_WIPEONFORK:
        return is_anonymous ? set_trait(slice, AREA_WIPED_ON_FORK, true) : -EINVAL;
    case MADV_KEEPONFORK:
        return set_trait(slice, AREA_WIPED_ON_FORK, false);
    case POPULATE_READ:
    case POPULATE_WRITE:
        if (!(slice.region.protection & (advice == POPULATE_READ ? MAY_READ : MAY_WRITE)))
            return -EINVAL;
        return madvise(slice.original ? slice.original : slice.host, size_of(&slice), advice)
                   ? -errno
                   : 0;
    default:
        return 0;
    }
}

long sys_madvise(Call *call) {
    /* With no range, the host only says whether it knows the advice. Those from 100 up poison
     * pages or make guards of them. */
    if (call->arg[2] >= 100 || madvise(NULL, 0, (int)call->arg[2]))
        return -EINVAL;
    return for_each_slice(call, advise);
}

static long synchronise(Call *call, Area slice) {
    if (call->arg[2] & MS_INVALIDATE && slice.traits & AREA_LOCKED)
        return -EBUSY;
    return slice.original && msync(slice.original, size_of(&slice), (int)call->arg[2]) ? -errno : 0;
}

long sys_msync(Call *call) {
    return msync(NULL, 0, (int)call->arg[2]) ? -errno : for_each_slice(call, synchronise);
}

static long report_residence(Call *call, Area slice) {
    size_t pages = size_of(&slice) >> PAGE_BITS;
    uint8_t *resident = call_scratch(call, pages);
    if (!slice.host)
        memset(resident, 0, pages);
    else if (mincore(slice.original ? slice.original : slice.host, size_of(&slice), resident))
        return -errno;
    uint64_t to = call->arg[2] + ((slice.region.start - call->arg[0]) >> PAGE_BITS);
    return guest_write(to, resident, pages) ? 0 : -EFAULT;
}

long sys_mincore(Call *call) {
    return for_each_slice(call, report_residence);
}

static long lock(Call *call, Area slice) {
    if (!memory_back(&slice))
        return -ENOMEM;
    return syscall(call->number, slice.original ? slice.original : slice.host, size_of(&slice),
                   call->arg[2])
               ? -errno
               : set_trait(slice, AREA_LOCKED, call->number != SYS_munlock);
}

long sys_mlock(Call *call) {
    call->arg[1] += call->arg[0] % PAGE_BYTES;
    call->arg[0] = PAGE_DOWN(call->arg[0]);
    return for_each_slice(call, lock);
}

/* Locks nothing, since it would fault in all that rdb has reserved. */
long sys_mlockall(Call *call) {
    bool is_valid = call->arg[0] & (MCL_CURRENT | MCL_FUTURE) &&
                    !(call->arg[0] & ~(uint64_t)(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT));
    return is_valid ? 0 : -EINVAL;
}

long sys_process_vm(Call *call) {
    if (!thread_find((int)call->arg[0]) && (int)call->arg[0] != process.id) {
        channel_warn("%s on another process is not supported; the program got EPERM", call->name);
        return -EPERM;
    }
    if (call->arg[5] || call->arg[2] > UIO_MAXIOV || call->arg[4] > UIO_MAXIOV)
        return -EINVAL;
    int from_at = call->number == SYS_process_vm_readv ? 3 : 1, to_at = 4 - from_at;
    Copy *from, *to;
    call_copy_vector(call, call->arg[from_at], &call->arg[from_at + 1], COPY_IN, &from);
    call_copy_vector(call, call->arg[to_at], &call->arg[to_at + 1], COPY_FILLED, &to);
    if (!from || !to)
        return call->arg[2] && call->arg[4] ? -EFAULT : 0;
    size_t size = LEAST(from->size, to->size);
    memcpy(to->data, from->data, size);
    return size || !from->wanted || !to->wanted ? call_finish(call, (long)size) : -EFAULT;
}
