/* The inside of the heap checker, which its files share. */
#pragma once

#include "replay/checks/ledger.h"
#include "replay/checks/shadow.h"
#include "replay/checks/stale_pointers.h"
#include "replay/engine/machine_state.h"

/* A call of a routine that has not returned. Until it does, the thread's accesses are its own. */
typedef struct {
    Routine routine; /* of kind 0 if there is none */
    uint64_t arguments[3];
    uint64_t time, return_pc, sp;
    Allocation resized; /* what realloc was given */
    bool keeps_resized; /* its bytes are still allowed, in case it stays where it is */
} Visit;

typedef struct {
    uint64_t sp, return_pc;
} OpenCall;

typedef struct {
    uint32_t id;
    bool has_guard_page, has_exited;
    Visit visit, interrupted;
    uint64_t interrupted_pc, interrupted_sp;
    Buffer calls; /* of OpenCall: enough to tell stacks apart, not to show them */
    uint64_t first_sp, last_sp;
    uint64_t exit_time, exit_sp;
} HeapThread;

typedef struct {
    HeapThread thread; /* the running one */
    Cpu *cpu;
    Machine *machine;
    const uint64_t *registers; /* the general ones, while the CPU runs */
    uint64_t last_load;
    uint64_t flow_return_pc;
    unsigned flow; /* that ended the last block */
    unsigned generation;
    uint64_t epoch_start;
    HeapSetup setup;
    Buffer routines, parked, finished, incidents, losses;
    bool has_more_incidents;
    Extent kernel_write; /* by the system call that is about to retire */
    bool is_kernel_write_bad;
    Stamp unseen; /* the last vfork whose child used the allocator, or all 0 */

    Ledger ledger;
    StalePointers stale;
    Shadow shadow;
} Heap;

/* Reads guest memory a unit at a time. */
typedef struct {
    Machine *machine;
    uint64_t page;
    const uint8_t *bytes;
} GuestReader;

static inline bool guest_byte(GuestReader *reader, uint64_t address, uint8_t *byte) {
    uint64_t page = address & -(uint64_t)PAGE_BYTES;
    if (page != reader->page || !reader->bytes) {
        reader->page = page;
        reader->bytes = machine_grant_page(reader->machine, page, MAY_READ).host;
    }
    return reader->bytes && (*byte = reader->bytes[address - page], true);
}

/* 0 if it cannot be read. */
uint64_t guest_word(Machine *machine, uint64_t address);

static inline bool is_allocator(const Routine *routine) {
    return routine->kind >= ROUTINE_MALLOC && routine->kind <= ROUTINE_HOUSEKEEPING &&
           !(routine->traits & TRAIT_RESOLVER);
}

static inline bool is_allocator_code(const Heap *heap, uint64_t pc) {
    return spans_overlap(heap->setup.allocator_code, heap->setup.allocator_code_count, pc, pc + 1);
}

/* heap.c */
uint64_t stack_hash(const Heap *heap, unsigned depth);

/* incidents.c */
Incident incident_of_access(const Heap *heap, enum Deed deed, uint64_t address, uint32_t info);
/* By the routine that the thread is entering. */
Incident incident_of_call(const Heap *heap, enum Deed deed, uint64_t address, uint64_t size);
void incident_note(Heap *heap, Incident incident);
void incident_check_range(Heap *heap, Incident incident);
void incident_check_access(Heap *heap, enum Deed deed, uint64_t address, uint32_t info);

void incident_suspect(Heap *heap, Incident incident);

/* stale_pointers.c. Of a word whose last known pointer was made for an earlier block. */
void stale_pointer_load(Heap *heap, uint64_t address, uint32_t info);

/* allocator.c */
void allocator_enter(Heap *heap);
void allocator_leave(Heap *heap, uint64_t result);
void allocator_pause(Heap *heap);
void allocator_note_unseen_use(Heap *heap, uint64_t time);

void allocator_map(Heap *heap, const Region *region);

/* string_functions.c */
void string_function_check(Heap *heap);
/* In bytes, with the terminator. */
uint64_t guest_string_size(Machine *machine, uint64_t address);

/* kernel_accesses.c */
void kernel_note_write(Heap *heap, const Extent *extent);
void kernel_check_call(Heap *heap, const Event *event);
