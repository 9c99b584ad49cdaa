/* The system-call table without its handlers, for the debugger to name and decode calls. */
#include "emu/linux/syscall_macros.h"

#define SYSCALL(name, number, generic_number, pace, handler, ...) \
    {#name, number, generic_number, {__VA_ARGS__}},
static const SyscallInfo CALLS[] = {
#include "emu/linux/syscalls.def"
};

const SyscallInfo *syscall_infos(size_t *count) {
    *count = sizeof CALLS / sizeof *CALLS;
    return CALLS;
}
