// Only the low byte of an exit status survives, and exit handlers run first.
#include "check.h"

static void farewell(void) { puts("exit handler"); }
static void exit_large(void) { _exit(0x1ff); }
static void exit_only_thread(void) { syscall(SYS_exit, 4); }

int main(void) {
    IN_CHILD(exit_large);
    IN_CHILD(exit_only_thread);
    atexit(farewell);
    return 256 + 42;
}
