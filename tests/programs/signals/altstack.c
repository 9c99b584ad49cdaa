// Only SA_ONSTACK handlers move to the alternate stack, which is fixed while in use.
#include "check.h"

static stack_t stack = {.ss_size = 16 * PAGE};

static HANDLER(describe) {
    stack_t now;
    CHECK(sigaltstack(NULL, &now) == 0);
    printf("%s: on it %d, flags %d, in the context %d\n", signal_name(sig),
           (uintptr_t)&now - (uintptr_t)stack.ss_sp < stack.ss_size, now.ss_flags,
           ((ucontext_t *)context)->uc_stack.ss_sp == stack.ss_sp);
    if (sig == SIGUSR1) {
        SHOW(sigaltstack(&stack, NULL));
        raise(SIGUSR2);
    }
}

int main(void) {
    stack_t old;
    stack.ss_sp = map_pages(16, PROT_RW, MAP_PRIVATE);
    SHOW(sigaltstack(&(stack_t){stack.ss_sp, 0, 100}, NULL));
    SHOW(sigaltstack(&(stack_t){stack.ss_sp, 64, stack.ss_size}, NULL));
    SHOW(sigaltstack(&stack, &old));
    SHOW(old.ss_flags == SS_DISABLE);
    handle(SIGUSR1, describe, SA_ONSTACK);
    handle(SIGUSR2, describe, 0);
    raise(SIGUSR1);
    raise(SIGUSR2);
    SHOW(sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL));
    raise(SIGUSR1);
}
