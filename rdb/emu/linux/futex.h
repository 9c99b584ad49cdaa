/* Futexes.
 *
 * Those in private memory are kept here, since the kernel would write to their words while other
 * threads run. Those in shared memory are the host's, on the original mapping. */
#pragma once

#include "emu/linux/process.h"

/* What Linux does as a thread exits: hands on its locks, and wakes whoever joins it. */
void futex_thread_exit(Thread *thread);
/* As the process exits or execs: tells other processes of the robust locks that it held. */
void futex_abandon_shared(void);
/* In the child of a fork. */
void futex_forget_waiters(void);
