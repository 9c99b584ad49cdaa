// With SA_NODEFER a handler interrupts itself; without, it runs again afterwards.
#include "check.h"

static volatile sig_atomic_t calls;

static HANDLER(again) {
    int call = ++calls;
    printf("enter %d\n", call);
    if (call < 3)
        raise(sig);
    printf("leave %d\n", call);
}

int main(void) {
    handle(SIGUSR1, again, SA_NODEFER);
    raise(SIGUSR1);
    calls = 0;
    handle(SIGUSR1, again, 0);
    raise(SIGUSR1);
}
