// Stack overflow can be caught on an alternate stack, and is fatal without one.
#include "check.h"

static HANDLER(announce) {
    printf("caught %s\n", signal_name(sig));
    _exit(3);
}

static int recurse(int depth) {
    volatile char frame[2000];
    frame[0] = depth;
    return depth == INT_MAX ? 0 : recurse(depth + 1) + frame[0];
}

static void without_altstack(void) { recurse(0); }

static void with_altstack(void) {
    stack_t stack = {map_pages(16, PROT_RW, MAP_PRIVATE), 0, 16 * PAGE};
    CHECK(sigaltstack(&stack, NULL) == 0);
    recurse(0);
}

static void *overflow(UNUSED void *argument) {
    with_altstack();
    return NULL;
}

static void in_thread(void) { join_thread(start_thread(overflow, NULL)); }

int main(void) {
    // Under an unlimited stack the recursion would eat all memory.
    CHECK(setrlimit(RLIMIT_STACK, &(struct rlimit){1 << 20, 1 << 20}) == 0);
    handle(SIGSEGV, announce, SA_ONSTACK);
    IN_CHILD(with_altstack);
    IN_CHILD(without_altstack);
    IN_CHILD(in_thread);
}
