// The unwinder walks from a handler, through its frame, to the callers.
#include "check.h"

#include <unwind.h>

static void *return_address;

static _Unwind_Reason_Code visit(struct _Unwind_Context *frame, void *found) {
    *(int *)found = _Unwind_GetIP(frame) == (uintptr_t)return_address;
    return *(int *)found ? _URC_END_OF_STACK : _URC_NO_REASON;
}

static HANDLER(walk) {
    int found = 0;
    _Unwind_Backtrace(visit, &found);
    SHOW(found);
    exit(0);
}

static __attribute__((noipa)) void crash(volatile int *address) {
    return_address = __builtin_return_address(0);
    *address = 1;
}

int main(void) {
    handle(SIGSEGV, walk, 0);
    crash(NULL);
    return 1;
}
