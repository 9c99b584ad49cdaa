// A signal whose frame cannot be written turns into SIGSEGV.
#include "check.h"

static HANDLER(announce) {
    printf("caught %s\n", signal_name(sig));
    _exit(3);
}

static void deliver(void) {
    stack_t stack = {map_pages(16, PROT_READ, MAP_PRIVATE), 0, 16 * PAGE};
    CHECK(sigaltstack(&stack, NULL) == 0);
    handle(SIGUSR1, announce, SA_ONSTACK);
    raise(SIGUSR1);
}

int main(void) {
    IN_CHILD(deliver);
    handle(SIGSEGV, announce, 0);
    IN_CHILD(deliver);
}
