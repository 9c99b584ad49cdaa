#include "emu/linux/futex.h"

#include <linux/futex.h>
#include <unistd.h>

#include "emu/linux/call.h"
#include "emu/linux/scheduler.h"
#include "emu/recorder/shared.h"

enum { LOCK_PI_MONOTONIC = 13, LONGEST_ROBUST_LIST = 2048, NANOSECONDS = 1000000000 };

/* On the stack of the thread that waits. */
typedef struct Waiter {
    struct Waiter *next;
    Thread *thread;
    uint64_t address;
    uint32_t bitset;
    bool wants_lock;       /* priority-inheriting: it is woken as the owner */
    uint64_t lock_to_come; /* the one that it expects to be requeued to */
    bool is_woken;
} Waiter;

typedef struct {
    struct timespec at;
    bool is_set, is_realtime;
} Deadline;

static Waiter *waiters; /* oldest first */

void futex_forget_waiters(void) {
    waiters = NULL;
}

static void enqueue(Waiter *waiter) {
    Waiter **end = &waiters;
    while (*end)
        end = &(*end)->next;
    waiter->next = NULL;
    *end = waiter;
}

static void dequeue(Waiter *waiter) {
    Waiter **at = &waiters;
    while (*at != waiter)
        at = &(*at)->next;
    *at = waiter->next;
}

static Waiter *first_waiter(uint64_t address, uint32_t bitset) {
    Waiter *waiter = waiters;
    while (waiter && (waiter->address != address || !(waiter->bitset & bitset)))
        waiter = waiter->next;
    return waiter;
}

static void wake_one(Waiter *waiter) {
    dequeue(waiter);
    waiter->is_woken = true;
    scheduler_enlist(waiter->thread);
}

/* Like Linux, it wakes one even when asked for none. */
static long wake(uint64_t address, int most, uint32_t bitset) {
    long woken = 0;
    for (Waiter *waiter; (!woken || woken < most) && (waiter = first_waiter(address, bitset));
         woken++)
        wake_one(waiter);
    return woken;
}

static long sleep_as(Waiter *waiter, const Deadline *deadline) {
    enqueue(waiter);
    long result = scheduler_sleep(waiter->thread, deadline->is_set ? &deadline->at : NULL,
                                  deadline->is_realtime);
    if (waiter->is_woken)
        return 0;
    dequeue(waiter);
    return result;
}

static bool read_word(uint64_t address, uint32_t *word) {
    return guest_read(address, word, sizeof *word);
}

static bool write_word(uint64_t address, uint32_t word) {
    return guest_write(address, &word, sizeof word);
}

static long wait(Waiter waiter, uint32_t expected, const Deadline *deadline) {
    uint32_t word;
    if (!read_word(waiter.address, &word))
        return -EFAULT;
    if (word != expected)
        return -EAGAIN;
    long result = sleep_as(&waiter, deadline);
    return waiter.lock_to_come && result == -EINTR ? CALL_AGAIN : result;
}

static void give_lock(uint64_t address, Waiter *waiter, uint32_t flags) {
    wake_one(waiter);
    write_word(address, (uint32_t)waiter->thread->id | FUTEX_WAITERS | flags);
}

static long lock(Thread *thread, uint64_t address, const Deadline *deadline) {
    uint32_t word;
    if (!read_word(address, &word) || !guest_span(address, sizeof word, MAY_WRITE))
        return -EFAULT;
    int owner = word & FUTEX_TID_MASK;
    if (!owner) {
        write_word(address, (uint32_t)thread->id | (word & FUTEX_OWNER_DIED));
        return 0;
    }
    if (owner == thread->id)
        return -EDEADLK;
    write_word(address, word | FUTEX_WAITERS);
    if (!thread_find(owner))
        return -ESRCH;
    if (!deadline)
        return -EAGAIN;
    long result =
        sleep_as(&(Waiter){.thread = thread, .address = address, .bitset = ~0u, .wants_lock = true},
                 deadline);
    return result == -EINTR ? CALL_AGAIN : result;
}

static long unlock(Thread *thread, uint64_t address) {
    uint32_t word;
    if (!read_word(address, &word))
        return -EFAULT;
    if ((int)(word & FUTEX_TID_MASK) != thread->id)
        return -EPERM;
    Waiter *next = first_waiter(address, ~0u);
    if (next)
        give_lock(address, next, 0);
    return next || write_word(address, 0) ? 0 : -EFAULT;
}

static long requeue(uint64_t from, uint64_t to, int to_wake, int to_move) {
    long count = 0;
    for (Waiter *waiter = waiters, *next; waiter && count - to_wake < to_move; waiter = next) {
        next = waiter->next;
        if (waiter->address != from)
            continue;
        if (++count <= to_wake)
            wake_one(waiter);
        else
            waiter->address = to;
    }
    return count;
}

static long requeue_to_lock(uint64_t from, uint64_t to, int to_move) {
    long count = 0;
    uint32_t word;
    for (Waiter *waiter; count <= to_move && (waiter = first_waiter(from, ~0u)); count++) {
        if (waiter->lock_to_come != to || !read_word(to, &word))
            return -EINVAL;
        waiter->address = to;
        waiter->wants_lock = true;
        if (word & FUTEX_TID_MASK)
            write_word(to, word | FUTEX_WAITERS);
        else
            give_lock(to, waiter, word & FUTEX_OWNER_DIED);
    }
    return count;
}

static long wake_with_operation(uint64_t first, uint64_t second, int first_most, int second_most,
                                uint32_t code) {
    int operand = (int)(code << 8) >> 20, bound = (int)(code << 20) >> 20;
    unsigned operation = code >> 28 & 7, comparison = code >> 24 & 15;
    uint32_t word, value = code >> 31 ? 1u << (operand & 31) : (uint32_t)operand;
    if (operation > FUTEX_OP_XOR || comparison > FUTEX_OP_CMP_GE)
        return -ENOSYS;
    if (!read_word(second, &word))
        return -EFAULT;
    int old = (int)word;
    const uint32_t results[] = {value, word + value, word | value, word & ~value, word ^ value};
    const bool outcomes[] = {old == bound, old != bound, old<bound, old <= bound, old> bound,
                             old >= bound};
    if (!write_word(second, results[operation]))
        return -EFAULT;
    return wake(first, first_most, ~0u) +
           (outcomes[comparison] ? wake(second, second_most, ~0u) : 0);
}

static bool takes_timeout(int command) {
    return command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET ||
           command == FUTEX_WAIT_REQUEUE_PI || command == FUTEX_LOCK_PI ||
           command == LOCK_PI_MONOTONIC;
}

static long read_deadline(const Call *call, int command, Deadline *deadline) {
    struct timespec *at = &deadline->at, now;
    deadline->is_realtime = call->arg[1] & FUTEX_CLOCK_REALTIME || command == FUTEX_LOCK_PI;
    if (!(deadline->is_set = takes_timeout(command) && call->arg[3]))
        return 0;
    if (!guest_read(call->arg[3], at, sizeof *at))
        return -EFAULT;
    if (at->tv_sec < 0 || at->tv_nsec < 0 || at->tv_nsec >= NANOSECONDS)
        return -EINVAL;
    if (command == FUTEX_WAIT) {
        clock_gettime(CLOCK_MONOTONIC, &now);
        at->tv_nsec += now.tv_nsec;
        at->tv_sec = LEAST(at->tv_sec, INT32_MAX) + now.tv_sec + at->tv_nsec / NANOSECONDS;
        at->tv_nsec %= NANOSECONDS;
    }
    return 0;
}

/* The word in the original mapping, if it is in shared memory. */
static uint32_t *shared_word(uint64_t address) {
    const Area *area = address_map_find(&recorder.map, address);
    return area && area->region.flags & REGION_SHARED
               ? (uint32_t *)(area->original + (address - area->region.start))
               : NULL;
}

static long forward_shared(Call *call, int command) {
    bool has_second = command == FUTEX_REQUEUE || command == FUTEX_CMP_REQUEUE ||
                      command == FUTEX_WAKE_OP || command == FUTEX_WAIT_REQUEUE_PI ||
                      command == FUTEX_CMP_REQUEUE_PI;
    AS_HOST_POINTER(call, 0, shared_word(call->arg[0]));
    AS_HOST_POINTER(call, 4, has_second ? shared_word(call->arg[4]) : NULL);
    call->takes[3] = takes_timeout(command) ? (Argument)IN(TIME) : (Argument)N;
    call->waits = takes_timeout(command);
    return sys_forward(call);
}

long sys_futex(Call *call) {
    uint64_t address = call->arg[0], second = call->arg[4];
    int command = (int)call->arg[1] & FUTEX_CMD_MASK, count = (int)call->arg[2],
        second_count = (int)call->arg[3];
    uint32_t third = (uint32_t)call->arg[5], word;
    if (shared_word(address))
        return forward_shared(call, command);
    Deadline deadline;
    long error = read_deadline(call, command, &deadline);
    if (error)
        return error;
    if (call->arg[1] & FUTEX_CLOCK_REALTIME &&
        (!takes_timeout(command) || command == FUTEX_WAIT || command == FUTEX_LOCK_PI))
        return -ENOSYS;
    if (address % sizeof word)
        return -EINVAL;
    if (!(call->arg[1] & FUTEX_PRIVATE_FLAG) && !guest_span(address, sizeof word, MAY_READ))
        return -EFAULT;
    Waiter waiter = {.thread = call->thread, .address = address, .bitset = ~0u};
    switch (command) {
    case FUTEX_WAIT_REQUEUE_PI:
        waiter.lock_to_come = second;
        return second == address ? -EINVAL : wait(waiter, (uint32_t)count, &deadline);
    case FUTEX_WAIT_BITSET:
        waiter.bitset = third;
        /* fall through */
    case FUTEX_WAIT:
        return waiter.bitset ? wait(waiter, (uint32_t)count, &deadline) : -EINVAL;
    case FUTEX_WAKE:
        return wake(address, count, ~0u);
    case FUTEX_WAKE_BITSET:
        return third ? wake(address, count, third) : -EINVAL;
    case FUTEX_WAKE_OP:
        return wake_with_operation(address, second, count, second_count, third);
    case FUTEX_CMP_REQUEUE:
    case FUTEX_CMP_REQUEUE_PI:
    case FUTEX_REQUEUE:
        if (count < 0 || second_count < 0 || second % sizeof word ||
            (command == FUTEX_CMP_REQUEUE_PI && (count != 1 || second == address)))
            return -EINVAL;
        if (command != FUTEX_REQUEUE && !read_word(address, &word))
            return -EFAULT;
        if (command != FUTEX_REQUEUE && word != third)
            return -EAGAIN;
        return command == FUTEX_CMP_REQUEUE_PI ? requeue_to_lock(address, second, second_count)
                                               : requeue(address, second, count, second_count);
    case FUTEX_LOCK_PI:
    case LOCK_PI_MONOTONIC:
        return lock(call->thread, address, &deadline);
    case FUTEX_TRYLOCK_PI:
        return lock(call->thread, address, NULL);
    case FUTEX_UNLOCK_PI:
        return unlock(call->thread, address);
    default:
        return -ENOSYS;
    }
}

static void wake_anywhere(uint64_t address) {
    uint32_t *shared = shared_word(address);
    shared_release();
    if (shared)
        syscall(SYS_futex, shared, FUTEX_WAKE, 1);
    else
        wake(address, 1, ~0u);
}

static void abandon(Thread *thread, uint64_t entry, int64_t offset, bool only_shared) {
    uint64_t address = (entry & ~1ull) + (uint64_t)offset;
    bool inherits_priority = entry & 1;
    uint32_t word;
    if (address % sizeof word || (only_shared && !shared_word(address)) ||
        !read_word(address, &word))
        return;
    int owner = word & FUTEX_TID_MASK;
    if (owner == thread->id)
        write_word(address, (word & FUTEX_WAITERS) | FUTEX_OWNER_DIED);
    if (!inherits_priority && (!owner || (owner == thread->id && word & FUTEX_WAITERS)))
        wake_anywhere(address);
}

static void walk_robust_list(Thread *thread, bool only_shared) {
    struct {
        uint64_t first;
        int64_t offset;
        uint64_t pending;
    } head;
    if (!thread->robust_list || !guest_read(thread->robust_list, &head, sizeof head))
        return;
    uint64_t entry = head.first, next;
    for (int left = LONGEST_ROBUST_LIST; left && (entry & ~1ull) != thread->robust_list &&
                                         guest_read(entry & ~1ull, &next, sizeof next);
         left--, entry = next)
        if (entry != head.pending)
            abandon(thread, entry, head.offset, only_shared);
    if (head.pending)
        abandon(thread, head.pending, head.offset, only_shared);
}

void futex_abandon_shared(void) {
    for (Thread *thread = process.threads; thread; thread = thread->next)
        walk_robust_list(thread, true);
}

static Waiter *waiter_for_lock_of(int owner) {
    uint32_t word;
    Waiter *waiter = waiters;
    while (waiter && !(waiter->wants_lock && read_word(waiter->address, &word) &&
                       ((int)(word & FUTEX_TID_MASK) == owner || !(word & FUTEX_TID_MASK))))
        waiter = waiter->next;
    return waiter;
}

void futex_thread_exit(Thread *thread) {
    walk_robust_list(thread, false);
    for (Waiter *waiter; (waiter = waiter_for_lock_of(thread->id));)
        give_lock(waiter->address, waiter, FUTEX_OWNER_DIED);
    if (thread->clear_id_at && write_word(thread->clear_id_at, 0))
        wake_anywhere(thread->clear_id_at);
}
