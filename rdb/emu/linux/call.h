/* One system call of the guest's, on its way through the host.
 *
 * The kernel never gets a guest pointer to write through. It gets a copy, and the copy's result
 * enters guest memory through the recorder, once the thread has its turn again. So a call that
 * blocks cannot change memory under other threads, and no write can go unrecorded. */
#pragma once

#include "emu/linux/host_call.h"
#include "emu/linux/process.h"
#include "emu/linux/syscall_macros.h"

typedef enum {
    COPY_IN,
    COPY_WHOLE,   /* back to the guest on success */
    COPY_CHANGES, /* whatever the result */
    COPY_FILLED,  /* `unit` bytes for each that the call returns */
    COPY_PREFIX,  /* `filled` bytes, which the handler sets */
    COPY_STAT,    /* whole, in the guest's layout */
} CopyRule;

/* Where the guest's buffer stops being accessible, so does the copy, and the kernel reports
 * EFAULT or a short transfer just as it would natively. */
typedef struct Copy {
    struct Copy *next;
    CopyRule rule;
    uint8_t *data;
    size_t size; /* accessible */
    size_t wanted, unit, filled;
    /* Private from here on. */
    uint8_t *before, *allocation;
    size_t mapped, extent_count;
    Extent extents[];
} Copy;

typedef struct {
    Thread *thread;
    const char *name;
    long number; /* the host's */
    bool waits;
    /* The guest's, until call_prepare makes them the host's. Handlers may change both arrays. */
    uint64_t arg[6];
    Argument takes[6];
    Copy *copies;
    const uint64_t *wait_mask;
    bool sets_registers; /* the handler has left them as they should be */
    bool has_retired;
    unsigned length; /* of the instruction */
    SyscallDetail detail;
} Call;

#define TAKES(call, position, ...) ((call)->takes[position] = (Argument)__VA_ARGS__)
#define AS_HOST_POINTER(call, position, pointer) \
    (TAKES(call, position, N), (call)->arg[position] = (uint64_t)(pointer))

/* Carries out the system call at the thread's pc. */
void call_dispatch(Thread *thread, unsigned length);
/* Gives the call its tick. The dispatcher does this unless the handler has. */
void call_retire(Call *call, long result);
/* The registers as the call leaves them. */
void call_complete_registers(const Call *call, long result, uint64_t *registers);

/* The three steps of `forward`, for handlers that act in between. */
void call_prepare(Call *call);
long call_run(Call *call);
long call_finish(Call *call, long result);

/* NULL for a null pointer. */
Copy *call_copy(Call *call, uint64_t address, size_t size, CopyRule rule);
/* Joins an iovec array's buffers into one. Returns what to pass for the array, with `*count`. */
uint64_t call_copy_vector(Call *call, uint64_t address, uint64_t *count, CopyRule rule,
                          Copy **copy);
/* The copy that a prepared argument points to, if all of it is accessible. */
void *call_argument_data(const Call *call, int position);
void *call_scratch(Call *call, size_t size);
void call_free(Call *call);

static inline uint64_t copy_pointer(const Copy *copy) {
    return copy ? (uint64_t)copy->data : 0;
}

uint64_t open_flags_to_host(uint64_t flags);
uint64_t open_flags_to_guest(uint64_t flags);

#define SYSCALL(name, number, generic_number, pace, handler, ...) long sys_##handler(Call *call);
#include "emu/linux/syscalls.def"
#undef SYSCALL
