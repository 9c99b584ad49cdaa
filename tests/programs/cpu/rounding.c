// Each rounding mode governs arithmetic and conversion, in double and long double.
#include "check.h"

#include <fenv.h>
#include <math.h>

int main(void) {
    const int modes[] = {FE_TONEAREST, FE_UPWARD, FE_DOWNWARD, FE_TOWARDZERO};
    volatile double one = 1, ten = 10, half = 2.5;
    volatile long double long_half = -3.5L;
    for (int i = 0; i < COUNT(modes); i++) {
        CHECK(fesetround(modes[i]) == 0);
        volatile double up = one / ten, down = -one / ten;
        volatile float narrow = one / 3;
        printf("%a %a %a %ld %ld\n", up, down, narrow, lrint(half), lrintl(long_half));
        CHECK(fegetround() == modes[i]);
    }
}
