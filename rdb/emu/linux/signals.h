/* Signals for the guest.
 *
 * The host kernel queues, routes and masks them: each host thread has its guest's mask, and each
 * guest handler has a host handler with the same restart flag. That handler only notes the signal.
 * The guest's frame is built here when its thread next has the turn. */
#pragma once

#include "emu/linux/process.h"

typedef struct {
    uint64_t handler, flags, restorer, mask;
} Action;

enum { HAS_RESTORER = 0x04000000 };
#define DISARMS_ON_USE ((int32_t)(1u << 31))
#define UNBLOCKABLE (SIGNAL_BIT(SIGKILL) | SIGNAL_BIT(SIGSTOP))

/* Takes over the host's dispositions, as an exec leaves them. */
void signals_start(void);
const Action *signals_action(int number);
void signals_set_action(int number, Action action);

/* Returns the host's mask as it was. */
uint64_t signals_block_all(void);
/* Undoes that, unless the thread still holds a caught signal. */
void signals_unblock(Thread *thread);

void signals_deliver_caught(Thread *thread);
/* A signal that the thread's own instruction raised: blocking or ignoring it is fatal. */
void signals_force(Thread *thread, const Signal *signal, int step_flags);

/* The alternate stack as sigaltstack reports it. */
AltStack signals_describe_stack(Thread *thread);
long signals_set_stack(Thread *thread, AltStack stack);

/* Ends the host process by the signal's default action. */
_Noreturn void signals_raise_fatally(int number);
