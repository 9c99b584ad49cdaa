/* How Linux meets programs of one architecture: system calls, signal frames and start-up. */
#pragma once

#include <signal.h>

#include "emu/cpu/cpu.h"

typedef struct {
    uint64_t base;
    int32_t flags, padding;
    uint64_t size;
} AltStack;

typedef struct {
    siginfo_t info;
    uint64_t trap_number, error_code; /* x86 shows these to the handler */
} Signal;

/* What a signal frame keeps for sigreturn, besides the registers. */
typedef struct {
    uint64_t mask;
    AltStack stack;
} Interrupted;

typedef struct {
    const Signal *signal;
    Interrupted interrupted;
    uint64_t stack_top, handler, restorer;
} Delivery;

typedef struct {
    const Arch *arch;
    uint16_t elf_machine;
    uint64_t hardware_capabilities;
    /* System-call numbers and structures are those of asm-generic, and not the host's. */
    bool generic;
    uint8_t number_slot, argument_slots[6], result_slot, tls_slot;
    int reservation_slot; /* of load-linked instructions, or 0 */
    /* O_DIRECTORY, O_NOFOLLOW, O_DIRECT and O_LARGEFILE, or zeros if they are the host's. */
    uint32_t open_flags[4];
    bool has_restorer;
    unsigned red_zone;
    uint32_t sigreturn_code[2]; /* for handlers that name no restorer */

    /* Optional: what the system-call instruction itself does to the registers. */
    void (*enter_kernel)(uint64_t *registers, uint64_t next_pc);
    /* For TRAP_HOST_RESULT. It leaves the pc alone. */
    void (*run_on_host)(uint64_t *registers, const uint8_t *code);
    /* Makes a signal of a stop; a fault comes half filled in. False if the stop is a limit of
     * Unicorn's. */
    bool (*explain)(const Stop *stop, uint64_t *registers, Signal *signal);
    /* Each is false if the stack is unusable. */
    bool (*push_frame)(uint64_t *registers, const Delivery *delivery);
    bool (*pop_frame)(uint64_t *registers, Interrupted *interrupted);
    /* Fills a zeroed user_regs_struct, and returns how many words that has. */
    size_t (*show_to_ptrace)(const uint64_t *registers, uint64_t *shown);
} Abi;

#define DECLARE_ABI(name) extern const Abi abi_##name;
EACH_ARCHITECTURE(DECLARE_ABI)

static inline bool signal_as(Signal *signal, int number, int code, uint64_t address) {
    signal->info.si_signo = number;
    signal->info.si_code = code;
    signal->info.si_addr = (void *)address;
    return true;
}
