/* LeakSanitizer, which AddressSanitizer runs at exit, starts a process that shares the program's
 * memory, and that stops each thread with ptrace to read its registers. rdb runs this tracer as one
 * more thread, and itself answers the calls whose results would tell the two apart. */
#pragma once

#include <linux/sched.h>

#include "emu/linux/call.h"

#define TRACER_FLAGS (CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_UNTRACED)

/* There is at most one. It lasts until it has been waited for, and its id is 0 after that. */
void tracer_start(int id);
int tracer_id(void);

/* False if the call is an ordinary one. */
bool tracer_answers(Call *call, long *result);
