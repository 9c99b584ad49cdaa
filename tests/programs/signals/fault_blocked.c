// A fault is fatal if its signal is blocked or ignored, or its handler faults too.
#include "check.h"

static volatile int *volatile null;

static HANDLER(fault_again) {
    puts("handler");
    *null = 1;
}

static void blocked(void) {
    block(SIGSEGV);
    *null = 1;
}

static void ignored(void) {
    signal(SIGSEGV, SIG_IGN);
    *null = 1;
}

static void nested(void) { *null = 1; }

static void blocked_but_only_sent(void) {
    block(SIGSEGV);
    kill(getpid(), SIGSEGV);
    SHOW(is_pending(SIGSEGV));
}

int main(void) {
    handle(SIGSEGV, fault_again, 0);
    IN_CHILD(blocked);
    IN_CHILD(ignored);
    IN_CHILD(nested);
    IN_CHILD(blocked_but_only_sent);
}
