// Threads mend their own faults at once, each on its own alternate stack.
#include "check.h"

static __thread char *page, *stack;
static __thread volatile long faults;

static HANDLER(mend) {
    CHECK(info->si_addr == page && (uintptr_t)&sig - (uintptr_t)stack < 16 * PAGE);
    CHECK(mprotect(page, PAGE, PROT_RW) == 0);
    faults++;
    if (faults % 10 == 0)
        sched_yield();
}

static void *fault(void *count) {
    stack_t old;
    page = map_pages(1, PROT_NONE, MAP_PRIVATE);
    stack = map_pages(16, PROT_RW, MAP_PRIVATE);
    CHECK(sigaltstack(&(stack_t){stack, 0, 16 * PAGE}, &old) == 0 && old.ss_flags == SS_DISABLE);
    for (long i = 0; i < (long)count; i++) {
        *(volatile char *)page = 1;
        CHECK(mprotect(page, PAGE, PROT_NONE) == 0);
    }
    return (void *)faults;
}

int main(void) {
    handle(SIGSEGV, mend, SA_ONSTACK);
    SHOW(fault((void *)1));
    pthread_t first = start_thread(fault, (void *)50), second = start_thread(fault, (void *)70);
    SHOW(join_thread(first));
    SHOW(join_thread(second));
}
