/* Calls that make, move and remove mappings. */
#include <sys/mman.h>
#include <unistd.h>

#include "emu/linux/descriptors.h"
#include "emu/linux/mappings.h"
#include "emu/recorder/files.h"

enum { LOWEST_ADDRESS = 0x10000, ALL_PROTECTIONS = MAY_READ | MAY_WRITE | MAY_EXECUTE };

/* ThreadSanitizer reserves nearly every address, and the host would have none left for rdb. */
#define VAST_BYTES (1ull << 40)

static bool exceeds_limits(uint64_t more, bool is_data) {
    if (process.address_space_limit.rlim_cur == RLIM_INFINITY &&
        process.data_limit.rlim_cur == RLIM_INFINITY)
        return false;
    uint64_t total = more, data = more;
    for (Area slice = {0}; memory_next(0, process.stack_start, &slice);) {
        uint64_t size = slice.region.end - slice.region.start;
        total += size;
        data +=
            slice.region.protection & MAY_WRITE && !(slice.region.flags & REGION_SHARED) ? size : 0;
    }
    return total > process.address_space_limit.rlim_cur ||
           (is_data && data > process.data_limit.rlim_cur);
}

long mappings_place(uint64_t hint, uint64_t size, int flags) {
    bool fits = size <= ADDRESS_LIMIT && hint <= ADDRESS_LIMIT - size;
    if (flags & (MAP_FIXED | MAP_FIXED_NOREPLACE)) {
        if (!fits)
            return -ENOMEM;
        if (hint % PAGE_BYTES)
            return -EINVAL;
        if (hint < PAGE_BYTES && geteuid())
            return -EPERM;
        return flags & MAP_FIXED_NOREPLACE && !memory_is_free(hint, hint + size) ? -EEXIST
                                                                                 : (long)hint;
    }
    hint = PAGE_DOWN(hint) ? MOST(PAGE_DOWN(hint), LOWEST_ADDRESS) : 0;
    if (hint && fits && memory_is_free(hint, hint + size))
        return (long)hint;
    bool is_low = flags & MAP_32BIT && !process.abi->generic;
    uint64_t address = memory_find_room(size, is_low ? 1ull << 31 : process.mmap_ceiling);
    return address ? (long)address : -ENOMEM;
}

static long map_anonymous(Region region, bool reserve) {
    Area area = {.region = region};
    uint64_t size = region.end - region.start;
    bool needs_backing = region.protection || size < VAST_BYTES;
    if (needs_backing && !(area.host = memory_allocate(size, reserve)))
        return -ENOMEM;
    memory_install(area);
    return 0;
}

long sys_mmap(Call *call) {
    uint64_t size = PAGE_UP(call->arg[1]), offset = call->arg[5];
    unsigned protection = call->arg[2] & ALL_PROTECTIONS;
    int flags = (int)call->arg[3], descriptor = flags & MAP_ANONYMOUS ? -1 : (int)call->arg[4];
    int type = flags & MAP_TYPE;
    if (offset % PAGE_BYTES)
        return -EINVAL;
    if (!(flags & MAP_ANONYMOUS) && (descriptor < 0 || descriptor_is_hidden(descriptor)))
        return -EBADF;
    if (!call->arg[1] || (type != MAP_PRIVATE && type != MAP_SHARED &&
                          (type != MAP_SHARED_VALIDATE || descriptor < 0)))
        return -EINVAL;
    if (!size || (flags & MAP_HUGETLB && descriptor < 0))
        return -ENOMEM;
    long start = mappings_place(call->arg[0], size, flags);
    if (start < 0)
        return start;
    if (exceeds_limits(flags & MAP_FIXED ? 0 : size, type == MAP_PRIVATE && protection & MAY_WRITE))
        return -ENOMEM;
    uint64_t end = (uint64_t)start + size;
    long error = descriptor < 0 && type == MAP_PRIVATE
                     ? map_anonymous((Region){(uint64_t)start, end, .protection = protection},
                                     protection & MAY_WRITE && !(flags & MAP_NORESERVE))
                     : files_map((uint64_t)start, end, protection, flags, descriptor,
                                 descriptor < 0 ? 0 : offset);
    return error ? error : start;
}

long sys_munmap(Call *call) {
    uint64_t start = call->arg[0], size = PAGE_UP(call->arg[1]);
    if (start % PAGE_BYTES || !size || start > ADDRESS_LIMIT || size > ADDRESS_LIMIT - start)
        return -EINVAL;
    memory_unmap(start, start + size);
    return 0;
}

long sys_brk(Call *call) {
    uint64_t wanted = call->arg[0], old_end = PAGE_UP(process.heap_end), new_end = PAGE_UP(wanted);
    if (wanted < process.heap_start || wanted >= ADDRESS_LIMIT)
        return (long)process.heap_end;
    Region growth = {old_end, new_end, .file = files_name_key("[heap]"),
                     .protection = MAY_READ | MAY_WRITE};
    if (new_end <= old_end)
        memory_unmap(new_end, old_end);
    else if (!memory_is_free(old_end, new_end + PAGE_BYTES) ||
             exceeds_limits(new_end - old_end, true) || map_anonymous(growth, true))
        return (long)process.heap_end;
    return (long)(process.heap_end = wanted);
}

long sys_mprotect(Call *call) {
    uint64_t start = call->arg[0], end = start + PAGE_UP(call->arg[1]);
    unsigned protection = call->arg[2] & ALL_PROTECTIONS;
    if (start % PAGE_BYTES ||
        call->arg[2] & ~(uint64_t)(ALL_PROTECTIONS | PROT_GROWSDOWN | 8 /* PROT_SEM */))
        return -EINVAL;
    if (call->arg[1] && end <= start)
        return -ENOMEM;
    if (call->arg[2] & PROT_GROWSDOWN) {
        if (start < process.stack_start)
            return -EINVAL;
        start = process.stack_start;
    }
    for (Area slice = {0}; memory_next(start, end, &slice) && slice.region.start == start;
         start = slice.region.end) {
        if (slice.region.flags & REGION_SHARED &&
            mprotect(slice.original, slice.region.end - start,
                     PROT_READ | (int)(protection & MAY_WRITE)))
            return -errno;
        if (slice.region.protection != protection) {
            if (!memory_back(&slice))
                return -ENOMEM;
            slice.region.protection = protection;
            memory_update(slice);
        }
    }
    return start < end ? -ENOMEM : 0;
}

/* Adds `size` bytes after the mapping that ends at `end`. */
static long extend(uint64_t end, uint64_t size) {
    Area last = *address_map_find(&recorder.map, end - 1);
    if (last.original || last.region.flags & (REGION_FROM_FILE | REGION_PAST_FILE))
        return files_extend(last, size);
    return map_anonymous(
        (Region){end, end + size, .file = last.region.file, .protection = last.region.protection},
        last.region.protection & MAY_WRITE);
}

/* With an old size of 0, mremap makes a second view of shared pages. */
static long duplicate(const Area *area, uint64_t from, uint64_t to, uint64_t size) {
    Area view = area_slice(area, from, from);
    if (!(view.region.flags & REGION_SHARED))
        return -EINVAL;
    view.original = mremap(view.original, 0, size, MREMAP_MAYMOVE);
    if (view.original == MAP_FAILED)
        return -errno;
    view.region.start = to;
    view.region.end = to + size;
    view.region.flags |= REGION_PAGED_IN;
    return files_follow(view);
}

/* Whether Linux would see one mapping there. */
static bool is_one_mapping(uint64_t start, uint64_t end) {
    const Region first = address_map_find(&recorder.map, start)->region;
    for (Area slice = {0}; memory_next(start, end, &slice);)
        if (slice.region.protection != first.protection || slice.region.file != first.file)
            return false;
    return memory_is_mapped(start, end);
}

static long move(uint64_t from, uint64_t old_size, uint64_t to, uint64_t size, bool leaves_zeros) {
    Region old = address_map_find(&recorder.map, from)->region;
    memory_unmap(to, to + size);
    memory_unmap(from + size, from + old_size);
    old_size = LEAST(old_size, size);
    memory_move(from, from + old_size, to);
    long error = size > old_size ? extend(to + old_size, size - old_size) : 0;
    if (error)
        memory_move(to, to + old_size, from);
    else if (leaves_zeros)
        memory_map_zeros(from, from + old_size, old.protection, 0);
    return error;
}

long sys_mremap(Call *call) {
    uint64_t from = call->arg[0], old_size = PAGE_UP(call->arg[1]), size = PAGE_UP(call->arg[2]);
    uint64_t flags = call->arg[3], target = call->arg[4];
    bool must_move = flags & (MREMAP_FIXED | MREMAP_DONTUNMAP);
    if (flags & ~(uint64_t)(MREMAP_MAYMOVE | MREMAP_FIXED | MREMAP_DONTUNMAP) ||
        from % PAGE_BYTES || !size || size > ADDRESS_LIMIT ||
        (must_move && !(flags & MREMAP_MAYMOVE)) ||
        (flags & MREMAP_DONTUNMAP && size != old_size) ||
        (flags & MREMAP_FIXED && from < target + size && target < from + old_size))
        return -EINVAL;
    const Area *area = address_map_find(&recorder.map, from);
    if (!area || old_size > ADDRESS_LIMIT)
        return -EFAULT;
    if (size <= old_size && !must_move) {
        memory_unmap(from + size, from + old_size);
        return (long)from;
    }
    if (!is_one_mapping(from, from + LEAST(old_size, size)))
        return -EFAULT;
    if (flags & MREMAP_DONTUNMAP && area->region.file)
        return -EINVAL;
    if (size > old_size && exceeds_limits(size - old_size, !(area->region.flags & REGION_SHARED)))
        return -ENOMEM;
    long to = (long)from, error;
    if (!must_move && old_size && from + size <= ADDRESS_LIMIT &&
        memory_is_free(from + old_size, from + size))
        error = extend(from + old_size, size - old_size);
    else if (!(flags & MREMAP_MAYMOVE))
        error = -ENOMEM;
    else if ((to = mappings_place(must_move ? target : 0, size,
                                  flags & MREMAP_FIXED ? MAP_FIXED : 0)) < 0)
        error = to;
    else
        error = old_size ? move(from, old_size, (uint64_t)to, size, flags & MREMAP_DONTUNMAP)
                         : duplicate(area, from, (uint64_t)to, size);
    return error ? error : to;
}
