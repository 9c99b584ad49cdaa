/* Coroutines on stacks that lie side by side, and one within main's own frame. */
#include <setjmp.h>
#include <stdlib.h>
#include <ucontext.h>

#define APART __attribute__((noinline, noclone))

enum { COUNT = 3, STACK_BYTES = 16384 };

static int current, total;

#ifdef BY_HAND
static void *scheduler, *contexts[COUNT];
void swap(void **from, void **to);
__asm__("swap: push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15;"
        "mov %rsp, (%rdi); mov (%rsi), %rsp;"
        "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; pop %rax; jmp *%rax");

static void prepare(void **context, char *stack, void (*start)(void)) {
    void **top = (void **)(stack + STACK_BYTES);
    top[-2] = start;
    *context = top - 8;
}
#else
static ucontext_t scheduler, contexts[COUNT];
#define swap swapcontext

static void prepare(ucontext_t *context, char *stack, void (*start)(void)) {
    getcontext(context);
    context->uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_BYTES};
    makecontext(context, start, 0);
}
#endif

/* To the next coroutine, or from the last to the scheduler. */
APART int pass(int token) {
    int from = current++;
    swap(&contexts[from], current < COUNT ? &contexts[current] : &scheduler);
    total += token; /* resumed */
    return token + 1;
}

APART void give_up(jmp_buf escape) {
    pass(100);
    longjmp(escape, 1);
}

APART void work(void) {
    jmp_buf escape;
    total += pass(10 * current);
    if (!setjmp(escape))
        give_up(escape);
    total++; /* escaped */
    pass(200);
    abort();
}

APART int run_round(int round) {
    current = 0;
    swap(&scheduler, &contexts[0]);
    return round; /* back */
}

int main(void) {
    static _Alignas(16) char stacks[2][STACK_BYTES];
    _Alignas(16) char near[STACK_BYTES];
    prepare(&contexts[0], stacks[1], work);
    prepare(&contexts[1], stacks[0], work);
    prepare(&contexts[2], near, work);
    for (int round = 0; round < 3; round++)
        total += run_round(round);
    return 0;
}
