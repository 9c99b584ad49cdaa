#include "emu/recorder/shared.h"

#include <errno.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "emu/recorder/memory.h"
#include "trace/channel.h"

enum { LOCK_PATIENCE_SECONDS = 2 };

typedef struct {
    Page page;
    uint8_t *original;
    uint8_t *before; /* the page when the guest first wrote it, if it has */
    uint64_t object, offset;
} Held;

/* A priority-inheriting futex, for its fairness: it goes to a waiter, so a process that spins
 * cannot keep it. The kernel also tells when its owner has died. */
static uint32_t *lock;
static bool locked;
static Buffer held;
static size_t held_for_writing;

int shared_start(int descriptor) {
    if (descriptor < 0 && ftruncate(descriptor = memfd_create("rdb", MFD_CLOEXEC), PAGE_BYTES))
        must_have(NULL);
    lock = mmap(NULL, PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
    must_have(lock == MAP_FAILED ? NULL : lock);
    return descriptor;
}

static void take_lock(void) {
    uint32_t self = recorder.progress.thread;
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += LOCK_PATIENCE_SECONDS;
    for (uint32_t owner = 0; !(locked = __sync_bool_compare_and_swap(lock, owner, self));) {
        owner = *lock;
        locked = !syscall(SYS_futex, lock, FUTEX_LOCK_PI, 0, &deadline);
        if (locked || errno != ESRCH)
            break;
        owner |= FUTEX_WAITERS; /* it died, and the kernel has marked its word */
    }
    if (!locked)
        channel_warn("a stopped process is holding shared memory; until it goes on, atomic "
                     "instructions on shared memory are not atomic");
}

/* Asks the kernel to read it, since reading past the end of a file would raise SIGBUS here. */
static bool is_readable(const uint8_t *host) {
    return syscall(SYS_rt_sigprocmask, -1, host, NULL, 8) == 0 || errno != EFAULT;
}

uint64_t shared_backed_end(const Area *area, uint64_t start, uint64_t end) {
    while (end > start && !is_readable(area->original + (PAGE_DOWN(end - 1) - area->region.start)))
        end = MOST(PAGE_DOWN(end - 1), start);
    return end;
}

/* Word by word where it can be, so that others never see half of a futex or a pointer. */
static void write_back(const Held *entry) {
    const uint64_t *before = (const uint64_t *)entry->before,
                   *now = (const uint64_t *)entry->page.host;
    uint64_t *original = (uint64_t *)entry->original;
    if (!is_readable(entry->original))
        return;
    for (size_t i = 0; i < PAGE_BYTES / 8; i++) {
        uint64_t changed = 0, difference = before[i] ^ now[i];
        for (int shift = 0; difference && shift < 64; shift += 8)
            changed |= difference >> shift & 0xff ? 0xffull << shift : 0;
        for (uint64_t seen = original[i];
             changed && !__atomic_compare_exchange_n(&original[i], &seen,
                                                     (seen & ~changed) | (now[i] & changed), false,
                                                     __ATOMIC_SEQ_CST, __ATOMIC_RELAXED);)
            continue;
    }
}

static void let_go(Held *entry) {
    if (!entry->page.state)
        return;
    if (entry->before) {
        write_back(entry);
        free(entry->before);
        held_for_writing--;
    }
    cpu_forget_page(recorder.cpu, entry->page.address);
    entry->page.state->held = 0;
    entry->page.state = NULL;
}

void shared_release(void) {
    BUFFER_EACH(held, Held, entry)
        let_go(entry);
    held.size = 0;
    if (locked && !__sync_bool_compare_and_swap(lock, recorder.progress.thread, 0))
        syscall(SYS_futex, lock, FUTEX_UNLOCK_PI);
    locked = false;
}

/* Two views of one page cannot both be held once either is written. */
static void let_aliases_go(const Held *entry) {
    BUFFER_EACH(held, Held, other)
        if (other != entry && other->object == entry->object && other->offset == entry->offset)
            let_go(other);
}

static void catch_up(const Area *area, const Page *page, const uint8_t *original) {
    uint8_t now[PAGE_BYTES];
    memcpy(now, original, PAGE_BYTES);
    bool is_unknown = area->region.flags & REGION_PAGED_IN && !(page->state->traits & PAGE_SEEN);
    page->state->traits |= PAGE_SEEN;
    if (is_unknown)
        pages_write(page, 0, now, PAGE_BYTES, WRITE_PAGE_IN);
    for (Extent run = {0}; next_difference(now, page->host, PAGE_BYTES, &run);)
        pages_write(page, run.address, now + run.address, run.size, WRITE_FROM_OUTSIDE);
}

int shared_acquire(const Area *area, const Page *page, int need) {
    PageState *state = page->state;
    bool is_shared = area->region.flags & REGION_SHARED;
    if (state->traits & PAGE_DETACHED)
        return MAY_READ | MAY_WRITE;
    if (!state->held) {
        uint64_t offset = page->address - area->region.start;
        Held entry = {*page, area->original + offset, NULL, area->object,
                      area->region.offset + offset};
        if (!is_readable(entry.original))
            return 0;
        if (is_shared && area->region.protection & MAY_WRITE && !locked)
            take_lock();
        if (held_for_writing)
            let_aliases_go(&entry);
        catch_up(area, page, entry.original);
        BUFFER_PUSH(held, Held) = entry;
        state->held = (uint32_t)BUFFER_COUNT(held, Held);
    }
    Held *entry = &BUFFER_ITEMS(held, Held)[state->held - 1];
    if (need == MAY_WRITE && !is_shared) {
        state->traits |= PAGE_DETACHED;
        return MAY_READ | MAY_WRITE;
    }
    if (need == MAY_WRITE && !entry->before) {
        let_aliases_go(entry);
        entry->before = memcpy(must_have(malloc(PAGE_BYTES)), page->host, PAGE_BYTES);
        held_for_writing++;
    }
    return entry->before ? MAY_READ | MAY_WRITE : MAY_READ;
}
