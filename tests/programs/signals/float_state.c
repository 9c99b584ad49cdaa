// Signals that interrupt a computation disturb neither its registers nor its rounding.
#include "check.h"

#include <fenv.h>

static volatile sig_atomic_t interruptions;

static __attribute__((noipa)) double compute(double seed) {
    double a = seed, b = 2;
    long double c = 3;
    for (int i = 1; i < 200; i++) {
        a += b / i;
        b += 1 / a;
        if (i % 32 == 0)
            c += a / c;
    }
    return a + b + c;
}

static HANDLER(clobber) {
    fesetround(FE_DOWNWARD);
    compute(7);
    interruptions++;
}

int main(void) {
    fesetround(FE_UPWARD);
    double expected = compute(1);
    int wrong = 0;
    handle(SIGALRM, clobber, 0);
    for (int round = 0; round < 20; round++) {
        CHECK(setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {0, 50}}, NULL) == 0);
        for (int i = 0; i < 100 && interruptions == round; i++)
            wrong += compute(1) != expected;
        while (interruptions == round)
            sleep_ms(1);
    }
    SHOW(wrong);
    SHOW(fegetround() == FE_UPWARD);
}
