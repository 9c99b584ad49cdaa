/* The recorded process as Linux sees it.
 *
 * Each guest thread is a host thread, so that ids, signal routing and blocking calls are the
 * kernel's own. They take turns: only the one whose turn it is touches the guest or this state. */
#pragma once

#include <errno.h>
#include <pthread.h>
#include <sys/resource.h>

#include "emu/arch/abi.h"
#include "emu/linux/options.h"
#include "emu/recorder/journal.h"
#include "emu/recorder/memory.h"

enum { SIGNALS = 64 };
#define SIGNAL_BIT(number) (1ull << ((number) - 1))

typedef struct Thread {
    uint64_t registers[MAX_SLOTS];
    int id;
    struct Thread *next;

    int turn; /* a futex: 1 while it is this thread's turn */
    bool in_line;
    bool is_frozen; /* by a tracer: it stays in line */
    struct Thread *next_in_line;
    uint32_t priority;

    uint64_t mask;
    uint64_t mask_while_waiting; /* of an interrupted sigsuspend or ppoll */
    bool was_waiting;
    AltStack stack;
    /* The host handler keeps one signal here, and leaves the rest blocked in the kernel. */
    volatile sig_atomic_t has_caught;
    siginfo_t caught;

    uint64_t clear_id_at, robust_list;
    bool has_exited;
} Thread;

typedef struct {
    const Abi *abi;
    Options options;
    const char *sysroot;
    int id;
    bool is_first;
    Thread *threads;

    char *executable;
    Buffer auxv;
    Extent arguments, environment; /* on the guest's stack */
    uint64_t heap_start, heap_end, stack_start, initial_sp, mmap_ceiling, sigreturn_page;
    /* Kept here, since the real ones would count rdb's own memory. */
    struct rlimit address_space_limit, data_limit;

    int lock_file, recorder_file, executable_file; /* hidden descriptors, as is options.channel */
} Process;

extern Process process;
extern __thread Thread *this_thread;

static inline uint64_t *thread_pc(Thread *thread) {
    return &thread->registers[process.abi->arch->pc_slot];
}

static inline uint64_t *thread_sp(Thread *thread) {
    return &thread->registers[process.abi->arch->sp_slot];
}

/* Whatever may have run since, a store-conditional must now fail. */
static inline void thread_break_reservation(Thread *thread) {
    if (process.abi->reservation_slot)
        thread->registers[process.abi->reservation_slot] = UINT64_MAX;
}

/* Starts a host thread with every signal blocked. Returns an errno value. */
int host_thread_start(pthread_t *handle, size_t stack_bytes, void *(*body)(void *), void *argument);

Thread *thread_create(void);
Thread *thread_find(int id);
/* Runs the guest until this thread exits. */
void thread_run(Thread *thread);
void thread_note_name(void);

/* Each finishes the trace of this process and ends it. */
_Noreturn void process_exit(int status);
_Noreturn void process_die(const Signal *signal);
_Noreturn void process_stop_at_unsupported(uint64_t pc);
/* Before anything has run: the program cannot be started. */
_Noreturn void process_fail(int status, const char *reason);
/* The last thing that a host thread does, after its guest has exited. */
void thread_retire(Thread *thread);
