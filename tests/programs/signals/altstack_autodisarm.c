// SS_AUTODISARM disables the alternate stack until the handler returns.
#include "check.h"

#ifndef SS_AUTODISARM
#define SS_AUTODISARM (1U << 31)
#endif

static stack_t stack = {.ss_flags = SS_AUTODISARM, .ss_size = 16 * PAGE};

static HANDLER(describe) {
    stack_t now;
    CHECK(sigaltstack(NULL, &now) == 0);
    SHOW((uintptr_t)&now - (uintptr_t)stack.ss_sp < stack.ss_size);
    SHOW(now.ss_flags == SS_DISABLE);
    SHOW(((ucontext_t *)context)->uc_stack.ss_flags == stack.ss_flags);
}

int main(void) {
    stack_t now;
    stack.ss_sp = map_pages(16, PROT_RW, MAP_PRIVATE);
    SHOW(sigaltstack(&stack, NULL));
    handle(SIGUSR1, describe, SA_ONSTACK);
    raise(SIGUSR1);
    raise(SIGUSR1);
    CHECK(sigaltstack(NULL, &now) == 0);
    SHOW(now.ss_flags == stack.ss_flags);
    SHOW(now.ss_sp == stack.ss_sp);
}
