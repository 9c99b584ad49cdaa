// An unmasked floating-point exception raises SIGFPE, from SSE and from x87.
#include "check.h"

#include <fenv.h>

static sigjmp_buf escape;

static HANDLER(describe) {
    printf("%s, code %d\n", signal_name(sig), info->si_code);
    siglongjmp(escape, 1);
}

#define TRY(type, exception, left, right)                                                          \
    if (printf("%s %s: ", #type, #exception), sigsetjmp(escape, 1) == 0) {                         \
        volatile type a = left, b = right;                                                         \
        feenableexcept(exception);                                                                 \
        a = a / b;                                                                                 \
        puts("no trap");                                                                           \
    }

int main(void) {
    handle(SIGFPE, describe, 0);
    TRY(double, FE_DIVBYZERO, 1, 0)
    TRY(double, FE_INVALID, 0, 0)
    TRY(double, FE_OVERFLOW, 1e300, 1e-300)
    TRY(long double, FE_DIVBYZERO, 1, 0)
}
