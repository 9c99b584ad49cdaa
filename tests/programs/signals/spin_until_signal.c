// A signal reaches a loop that makes no system call.
#include "check.h"

static volatile sig_atomic_t rang;

static HANDLER(ring) { rang = sig; }

int main(void) {
    handle(SIGALRM, ring, 0);
    CHECK(setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {0, 500}}, NULL) == 0);
    while (!rang) {
    }
    SHOW_TEXT(signal_name(rang));
}
