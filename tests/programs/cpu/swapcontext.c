// Coroutines keep their own stack, locals and signal mask.
#include "check.h"

#include <ucontext.h>

static ucontext_t caller, coroutine;

static void generate(int count) {
    double value = 1;
    block(SIGUSR1);
    while (count--) {
        printf("coroutine: %g, blocked %d\n", value *= 1.5, is_blocked(SIGUSR1));
        CHECK(swapcontext(&coroutine, &caller) == 0);
    }
    puts("coroutine returns");
}

int main(void) {
    CHECK(getcontext(&coroutine) == 0);
    coroutine.uc_stack = (stack_t){map_pages(16, PROT_RW, MAP_PRIVATE), 0, 16 * PAGE};
    coroutine.uc_link = &caller;
    makecontext(&coroutine, (void (*)(void))generate, 1, 3);
    for (volatile int i = 0; i < 4; i++) {
        CHECK(swapcontext(&caller, &coroutine) == 0);
        printf("caller: blocked %d\n", is_blocked(SIGUSR1));
    }
}
