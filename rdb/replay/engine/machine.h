/* Runs a recorded epoch again. It has no model of the kernel and makes no system call for the
 * program: what came from outside is fed in from the epoch's events.
 *
 * A machine keeps its pages and translations from one epoch to the next. One host thread at a time
 * may use it. Everything that it is given may be hostile. */
#pragma once

#include "trace/address_map.h"

typedef struct Machine Machine;

/* Puts in `page` a frame as it was at the start of the epoch, and returns the epoch that last
 * changed it (0 if none), or -1 on failure. `page` already holds version `held`, unless that is -1.
 */
typedef int64_t (*PageLoader)(void *source, const Region *region, uint64_t address, int64_t held,
                              uint8_t *page);

enum Outcome {
    REPLAY_OK,
    REPLAY_MALFORMED,
    REPLAY_LOAD_FAILED,
    REPLAY_STOPPED_EARLY, /* a fault or trap that the recording does not have */
    REPLAY_WRONG_PLACE,   /* an event was recorded at another pc */
    REPLAY_WRONG_REGISTERS,
    REPLAY_WRONG_PAGE,
    REPLAY_TOO_LARGE,
};

/* NULL for an unknown architecture. A plain machine only checks; see also expansion.h and scan.h.
 */
Machine *machine_create(const char *architecture, PageLoader loader, void *source);
void machine_destroy(Machine *machine);
/* For when epochs' numbers come to mean other epochs. Only pages of version 0 are kept. */
void machine_forget_history(Machine *machine);

/* An epoch is begun, fed each part of its events and run to its end. Then it is checked against
 * each chunk of its page deltas and finished. After the first failure, every step returns that. */
void machine_begin(Machine *machine, uint32_t epoch, uint32_t ticks, const AddressMap *map,
                   const uint64_t *registers);
enum Outcome machine_feed(Machine *machine, const uint8_t *events, size_t size);
enum Outcome machine_run_to_end(Machine *machine, const uint64_t *recorded_registers);
enum Outcome machine_check_pages(Machine *machine, const uint8_t *chunk, size_t size);
enum Outcome machine_finish(Machine *machine);
