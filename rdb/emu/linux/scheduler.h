/* Whose turn it is. Threads wait in line; chaos mode reorders the line and cuts turns short. */
#pragma once

#include <time.h>

#include "emu/linux/process.h"

/* At start-up and in the child of a fork: it is `thread`'s turn, and nobody waits. */
void scheduler_start(Thread *thread);

void scheduler_enlist(Thread *thread);
/* The same for a new thread, which in chaos may cut its parent's turn short. */
void scheduler_admit(Thread *thread);
/* Waits for the turn of a thread that is in line. */
void scheduler_await(Thread *thread);
/* Gives up the turn, and later asks for it back. */
void scheduler_leave(Thread *thread);
void scheduler_return(Thread *thread);
/* Lets others run, if any want to. */
void scheduler_yield(Thread *thread);
void scheduler_yield_host(void);

/* Gives up the turn until another thread enlists this one, a signal arrives or the deadline (if
 * any) passes. Returns 0 or what the host's futex wait did. */
long scheduler_sleep(Thread *thread, const struct timespec *deadline, bool realtime);

/* How far the running thread may go, and what follows when it has gone `ticks`. */
uint32_t scheduler_allowance(void);
void scheduler_charge(Thread *thread, uint32_t ticks, bool was_stopped);

/* A thread of rdb's own ends an epoch that has been open too long, even while the program is
 * blocked, so that a kill loses little. */
void ticker_start(void);
void ticker_stop(void);
int ticker_id(void);
