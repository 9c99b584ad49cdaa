#include "emu/linux/scheduler.h"

#include <linux/futex.h>
#include <pthread.h>
#include <unistd.h>

#include "emu/linux/host_call.h"
#include "emu/linux/signals.h"
#include "emu/recorder/shared.h"

enum {
    SLICE_TICKS = 200000, /* also how long a signal from outside may wait */
    SYSCALL_TICKS = 500,  /* about what one costs, so that a loop of them is preempted too */
    CHAOS_LONGEST_SLICE_BITS = 17,
    CHAOS_RESHUFFLE_ODDS = 4,
    TICKER_NANOSECONDS = 250000000,
    TICKER_STACK_BYTES = 256 << 10,
};

static pthread_mutex_t lock; /* guards the line and `is_taken` */
static Thread *line;
static bool is_taken;

static int64_t allowance;
static uint64_t random_state;
static volatile bool flush_is_due;

static uint32_t random_below(uint32_t bound) {
    uint64_t mixed = random_state += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
    return (uint32_t)((mixed ^ mixed >> 31) % bound);
}

/* In chaos, short and long slices are equally likely. */
static void renew_allowance(void) {
    allowance = process.options.chaos && process.threads->next
                    ? 1 + random_below(2u << random_below(CHAOS_LONGEST_SLICE_BITS))
                    : SLICE_TICKS;
}

void scheduler_start(Thread *thread) {
    pthread_mutex_init(&lock, NULL);
    line = NULL;
    is_taken = true;
    thread->turn = 1;
    random_state = random_state * 31 + process.options.chaos_seed;
    renew_allowance();
}

static void wake(Thread *thread) {
    if (thread && thread != this_thread)
        syscall(SYS_futex, &thread->turn, FUTEX_WAKE_PRIVATE, 1);
}

/* With the lock held. The first of the highest priority goes next. */
static Thread *grant_next(void) {
    Thread **best = &line;
    while (*best && (*best)->is_frozen)
        best = &(*best)->next_in_line;
    for (Thread **at = best; process.options.chaos && *at; at = &(*at)->next_in_line)
        if (!(*at)->is_frozen && (*at)->priority > (*best)->priority)
            best = at;
    Thread *next = *best;
    is_taken = next != NULL;
    if (next) {
        *best = next->next_in_line;
        next->in_line = false;
        __atomic_store_n(&next->turn, 1, __ATOMIC_RELEASE);
    }
    return next;
}

static void join_line(Thread *thread) {
    if (thread->in_line || thread->turn)
        return;
    Thread **end = &line;
    while (*end)
        end = &(*end)->next_in_line;
    *end = thread;
    thread->next_in_line = NULL;
    thread->in_line = true;
}

void scheduler_enlist(Thread *thread) {
    pthread_mutex_lock(&lock);
    join_line(thread);
    if (!is_taken)
        grant_next(); /* nobody has the turn, so the caller is enlisting itself */
    pthread_mutex_unlock(&lock);
}

void scheduler_admit(Thread *thread) {
    scheduler_enlist(thread);
    if (process.options.chaos)
        renew_allowance();
}

static void hand_over(Thread *thread, bool stay_in_line) {
    shared_release();
    pthread_mutex_lock(&lock);
    thread->turn = 0;
    if (stay_in_line)
        join_line(thread);
    Thread *next = grant_next();
    pthread_mutex_unlock(&lock);
    wake(next);
}

void scheduler_leave(Thread *thread) {
    hand_over(thread, false);
}

void scheduler_await(Thread *thread) {
    while (!__atomic_load_n(&thread->turn, __ATOMIC_ACQUIRE))
        syscall(SYS_futex, &thread->turn, FUTEX_WAIT_PRIVATE, 0, NULL);
    if (recorder.progress.thread == (uint32_t)thread->id)
        return;
    thread_break_reservation(thread);
    journal_switch((uint32_t)thread->id, thread->registers);
    renew_allowance();
}

void scheduler_return(Thread *thread) {
    scheduler_enlist(thread);
    scheduler_await(thread);
}

void scheduler_yield(Thread *thread) {
    /* A thread that runs on and on is soon outranked, so starvation always ends. */
    if (process.options.chaos && !random_below(CHAOS_RESHUFFLE_ODDS))
        for (Thread *other = process.threads; other; other = other->next)
            other->priority = random_below(3);
    hand_over(thread, true);
    scheduler_await(thread);
    renew_allowance();
}

void scheduler_yield_host(void) {
    shared_release();
    sched_yield();
}

long scheduler_sleep(Thread *thread, const struct timespec *deadline, bool realtime) {
    long result = 0;
    scheduler_leave(thread);
    while (!__atomic_load_n(&thread->turn, __ATOMIC_ACQUIRE) && (!result || result == -EAGAIN))
        result = HOST_CALL(SYS_futex, (uint64_t)&thread->turn,
                           FUTEX_WAIT_BITSET_PRIVATE | (realtime ? FUTEX_CLOCK_REALTIME : 0), 0,
                           (uint64_t)deadline, 0, FUTEX_BITSET_MATCH_ANY);
    scheduler_return(thread);
    return result == -EAGAIN ? 0 : result;
}

uint32_t scheduler_allowance(void) {
    return (uint32_t)MOST(allowance, 1);
}

void scheduler_charge(Thread *thread, uint32_t ticks, bool was_stopped) {
    allowance -= ticks + (was_stopped ? SYSCALL_TICKS : 0);
    if (flush_is_due) {
        flush_is_due = false;
        journal_flush();
    }
    if (allowance < (process.options.chaos ? 1 : MAX_BLOCK_INSTRUCTIONS))
        scheduler_yield(thread);
}

static pthread_t ticker;
static int ticker_thread_id, ticker_should_stop;

static void *tick(void *unused) {
    signals_block_all();
    __atomic_store_n(&ticker_thread_id, gettid(), __ATOMIC_RELEASE);
    struct timespec pause = {0, TICKER_NANOSECONDS};
    for (uint32_t seen = 0; !ticker_should_stop; seen = recorder.progress.epoch) {
        syscall(SYS_futex, &ticker_should_stop, FUTEX_WAIT_PRIVATE, 0, &pause);
        if (seen && seen != recorder.progress.epoch)
            continue;
        pthread_mutex_lock(&lock);
        flush_is_due = is_taken;
        if (!is_taken)
            journal_flush();
        pthread_mutex_unlock(&lock);
    }
    return unused;
}

void ticker_start(void) {
    ticker_thread_id = ticker_should_stop = 0;
    if (host_thread_start(&ticker, TICKER_STACK_BYTES, tick, NULL))
        ticker_thread_id = -1;
}

int ticker_id(void) {
    while (!__atomic_load_n(&ticker_thread_id, __ATOMIC_ACQUIRE))
        sched_yield();
    return ticker_thread_id;
}

void ticker_stop(void) {
    int id = ticker_id();
    if (id < 0)
        return;
    ticker_should_stop = 1;
    syscall(SYS_futex, &ticker_should_stop, FUTEX_WAKE_PRIVATE, 1);
    pthread_join(ticker, NULL);
    while (!syscall(SYS_tgkill, process.id, id, 0)) /* it outlives the join by a moment */
        sched_yield();
}
