// Floating-point operations raise their exception flags, which stay until cleared.
#include "check.h"

#include <fenv.h>

static void show_flags(const char *label) {
    int flags = fetestexcept(FE_ALL_EXCEPT);
    printf("%s:%s%s%s%s%s\n", label, flags & FE_INVALID ? " invalid" : "",
           flags & FE_DIVBYZERO ? " divide" : "", flags & FE_OVERFLOW ? " overflow" : "",
           flags & FE_UNDERFLOW ? " underflow" : "", flags & FE_INEXACT ? " inexact" : "");
    feclearexcept(FE_ALL_EXCEPT);
}

int main(void) {
    volatile double zero = 0, one = 1, huge = 1e300, tiny = 1e-300, result UNUSED;
    feclearexcept(FE_ALL_EXCEPT);
    result = one + one;
    show_flags("1 + 1");
    result = one / 3;
    show_flags("1 / 3");
    result = zero / zero;
    show_flags("0 / 0");
    result = huge * huge;
    show_flags("huge * huge");
    result = tiny * tiny;
    show_flags("tiny * tiny");
    result = one / zero;
    sched_yield();
    result = one + one;
    show_flags("1 / 0, a system call, 1 + 1");
}
