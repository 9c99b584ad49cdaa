/* The copies that stand in for guest buffers during a system call. */
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include "emu/linux/audit.h"

enum {
    LARGEST_TRANSFER = 0x7ffff000,
    WORTH_A_VIEW = 64 << 10,
    SECTOR = 512,
    GENERIC_STAT_BYTES = 128,
};

static Copy *add_copy(Call *call, size_t extent_count, CopyRule rule) {
    Copy *copy = must_have(calloc(1, sizeof *copy + extent_count * sizeof(Extent)));
    copy->next = call->copies;
    copy->rule = rule;
    copy->unit = 1;
    copy->extent_count = extent_count;
    return call->copies = copy;
}

void *call_scratch(Call *call, size_t size) {
    Copy *copy = add_copy(call, 0, COPY_IN);
    return copy->allocation = must_have(calloc(1, size + 1));
}

static void allocate(Copy *copy) {
    if (copy->size < copy->wanted) {
        copy->mapped = PAGE_UP(copy->size) + PAGE_BYTES;
        copy->allocation = must_have(memory_allocate(copy->mapped, false));
        mprotect(copy->allocation + PAGE_UP(copy->size), PAGE_BYTES, PROT_NONE);
        copy->data = copy->allocation + PAGE_UP(copy->size) - copy->size;
        return;
    }
    /* O_DIRECT cares. */
    bool is_aligned = copy->size >= SECTOR && copy->extents[0].address % SECTOR == 0;
    size_t size = copy->size + AUDIT_MARGIN;
    copy->allocation = copy->data =
        must_have(is_aligned ? aligned_alloc(PAGE_BYTES, PAGE_UP(size)) : malloc(size));
}

/* Moves bytes [start, end) of the copy to or from the guest. */
static bool transfer(const Copy *copy, size_t start, size_t end, bool to_guest) {
    size_t offset = 0;
    for (size_t i = 0; i < copy->extent_count && start < end; offset += copy->extents[i++].size) {
        const Extent *extent = &copy->extents[i];
        if (start >= offset + extent->size)
            continue;
        size_t size = LEAST(end, offset + extent->size) - start;
        uint64_t address = extent->address + (start - offset);
        if (to_guest ? !guest_write(address, copy->data + start, size)
                     : !guest_read(address, copy->data + start, size))
            return false;
        start += size;
    }
    return true;
}

static Copy *load(Copy *copy) {
    int need = copy->rule == COPY_IN ? MAY_READ : MAY_WRITE;
    for (size_t i = 0; i < copy->extent_count; i++) {
        size_t wanted = LEAST(copy->extents[i].size, LARGEST_TRANSFER - copy->wanted);
        if (copy->size == copy->wanted)
            copy->size += guest_span(copy->extents[i].address, wanted, need);
        copy->wanted += wanted;
    }
    if (copy->rule == COPY_IN && copy->extent_count == 1 && copy->wanted >= WORTH_A_VIEW &&
        (copy->data = (uint8_t *)guest_view(copy->extents[0].address, copy->wanted)))
        return copy;
    allocate(copy);
    if (copy->rule == COPY_IN || copy->rule == COPY_CHANGES)
        transfer(copy, 0, copy->size, false);
    if (copy->rule == COPY_CHANGES)
        copy->before = memcpy(must_have(malloc(copy->size + 1)), copy->data, copy->size);
    if (process.options.audit)
        audit_prepare(copy);
    return copy;
}

Copy *call_copy(Call *call, uint64_t address, size_t size, CopyRule rule) {
    if (!address)
        return NULL;
    if (rule == COPY_STAT && !process.abi->generic)
        rule = COPY_WHOLE;
    if (rule == COPY_STAT &&
        guest_span(address, GENERIC_STAT_BYTES, MAY_WRITE) == GENERIC_STAT_BYTES) {
        Copy *copy = add_copy(call, 1, rule);
        copy->extents[0] = (Extent){address, GENERIC_STAT_BYTES};
        copy->size = copy->wanted = size;
        copy->data = call_scratch(call, size);
        return copy;
    }
    Copy *copy = add_copy(call, 1, rule);
    copy->extents[0] = (Extent){address, size};
    return load(copy);
}

uint64_t call_copy_vector(Call *call, uint64_t address, uint64_t *count, CopyRule rule,
                          Copy **out) {
    *out = NULL;
    if (*count == 0 || *count > UIO_MAXIOV)
        return 0; /* the kernel judges these without looking at the array */
    Copy *copy = add_copy(call, *count, rule);
    struct iovec *joined = call_scratch(call, sizeof *joined);
    if (!guest_read(address, copy->extents, *count * sizeof(Extent))) {
        copy->wanted = 1;
        return 0;
    }
    *count = 1;
    for (size_t i = 0; i < copy->extent_count; i++)
        if ((int64_t)copy->extents[i].size < 0) {
            joined->iov_len = SIZE_MAX;
            return (uint64_t)joined;
        }
    *out = load(copy);
    *joined = (struct iovec){copy->data, copy->wanted};
    return (uint64_t)joined;
}

void *call_argument_data(const Call *call, int position) {
    for (const Copy *copy = call->copies; copy; copy = copy->next)
        if ((uint64_t)copy->data == call->arg[position] && copy->size == copy->wanted)
            return copy->data;
    return NULL;
}

static void make_stat_generic(void *data) {
    const struct stat host = *(struct stat *)data;
    const struct {
        uint64_t device, inode;
        uint32_t mode, links, user, group;
        uint64_t special_device, padding;
        int64_t size, block_size, blocks;
        struct timespec accessed, modified, changed;
        uint64_t unused;
    } generic = {host.st_dev,
                 host.st_ino,
                 host.st_mode,
                 (uint32_t)host.st_nlink,
                 host.st_uid,
                 host.st_gid,
                 host.st_rdev,
                 0,
                 host.st_size,
                 host.st_blksize,
                 host.st_blocks,
                 host.st_atim,
                 host.st_mtim,
                 host.st_ctim,
                 0};
    memcpy(data, &generic, sizeof generic);
}

static bool copy_back(Copy *copy, long result) {
    if (copy->rule == COPY_CHANGES) {
        for (Extent run = {0};
             copy->size && next_difference(copy->before, copy->data, copy->size, &run);)
            if (!transfer(copy, run.address, run.address + run.size, true))
                return false;
        return true;
    }
    if (result < 0 || copy->rule == COPY_IN)
        return true;
    if (copy->rule == COPY_STAT)
        make_stat_generic(copy->data);
    if (copy->rule != COPY_PREFIX)
        copy->filled = copy->rule == COPY_FILLED ? (size_t)result * copy->unit : copy->size;
    return transfer(copy, 0, LEAST(copy->filled, copy->size), true);
}

long call_finish(Call *call, long result) {
    bool is_whole = true;
    for (Copy *copy = call->copies; copy; copy = copy->next)
        is_whole &= copy_back(copy, result);
    if (process.options.audit)
        audit_check_copies(call, result);
    return is_whole ? result : -EFAULT;
}

void call_free(Call *call) {
    while (call->copies) {
        Copy *copy = call->copies;
        call->copies = copy->next;
        if (copy->mapped)
            munmap(copy->allocation, copy->mapped);
        else
            free(copy->allocation);
        free(copy->before);
        free(copy);
    }
}
