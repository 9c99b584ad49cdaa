/* vfork as a real fork. The parent waits, and takes over what the child wrote to memory, as
 * posix_spawn needs in order to report a failed exec. */
#pragma once

#include "emu/linux/process.h"

/* `writer` and `reader` are the ends of a pipe. */
void vfork_become_child(int writer);
void vfork_wait_for_child(Thread *thread, int reader, bool shares_memory);
/* In the child of any fork: it owes its parent's parent nothing. */
void vfork_forget(void);
