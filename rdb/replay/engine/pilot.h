/* Runs a machine through an epoch that nobody recorded. Its caller plays the kernel, by feeding it
 * events, and keeps those and the page deltas, so that the epoch can be replayed like any other. */
#pragma once

#include "replay/engine/machine.h"

enum HaltReason {
    HALT_EPOCH_FULL,
    HALT_SYSCALL,
    HALT_HOST_RESULT,
    HALT_SIGNAL,
    HALT_UNKNOWN_MEMORY,
    HALT_UNSUPPORTED,
    HALT_LOAD_FAILED,
};

/* The instruction at the pc has not retired. After the last four reasons it may have half run. */
typedef struct {
    enum HaltReason reason;
    unsigned length;
    int signal, code;
    uint64_t address;
    uint64_t number, arguments[6];
} Halt;

/* After machine_begin. It ends the epoch early if that has touched very many pages. */
Halt pilot_run(Machine *machine);
/* Ends the epoch here. Follow it with machine_check_pages on the chunk, and machine_finish.
 * Deltas build only on epochs from `first_epoch` on. The caller frees the chunk. */
uint8_t *pilot_take_pages(Machine *machine, uint32_t first_epoch, size_t *size);
void pilot_free_pages(uint8_t *chunk);
/* Runs instructions that are known not to halt. */
enum Outcome pilot_run_to(Machine *machine, uint32_t tick);

uint32_t pilot_tick(const Machine *machine);
const uint64_t *pilot_registers(const Machine *machine);
AddressMap *pilot_map(Machine *machine);
/* The page that holds an address, or NULL if the program could not read it. */
const uint8_t *pilot_page(Machine *machine, uint64_t address);

/* The registers once a halt for a system call or for a host's result has retired. */
void pilot_complete(Machine *machine, const Halt *halt, int64_t result, uint64_t *registers);
