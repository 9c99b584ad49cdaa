#include "emu/linux/host_call.h"

#include "emu/linux/process.h"

long host_call_unless(volatile sig_atomic_t *flag, long number, const uint64_t arguments[6]);
extern const char host_call_checks[], host_call_returns[], host_call_gives_up[];

/* To restart a call, the kernel moves the pc back onto the syscall instruction. So a handler that
 * finds the pc between the first two labels knows that the call has had no effect. */
__asm__(".text\n"
        "host_call_unless:\n"
        "    mov %rdi, %r11\n"
        "    mov %rsi, %rax\n"
        "    mov 40(%rdx), %r9\n"
        "    mov 32(%rdx), %r8\n"
        "    mov 24(%rdx), %r10\n"
        "    mov 8(%rdx), %rsi\n"
        "    mov (%rdx), %rdi\n"
        "    mov 16(%rdx), %rdx\n"
        "host_call_checks:\n"
        "    cmpl $0, (%r11)\n"
        "    jne host_call_gives_up\n"
        "    syscall\n"
        "host_call_returns:\n"
        "    ret\n"
        "host_call_gives_up:\n"
        "    mov $-512, %rax\n"
        "    ret\n"
        ".globl host_signal_return\n"
        "host_signal_return:\n"
        "    mov $15, %rax\n"
        "    syscall\n");

long host_call(long number, const uint64_t arguments[6]) {
    return host_call_unless(&this_thread->has_caught, number, arguments);
}

void host_call_interrupt(ucontext_t *context) {
    greg_t *pc = &context->uc_mcontext.gregs[REG_RIP];
    if (*pc >= (greg_t)host_call_checks && *pc < (greg_t)host_call_returns)
        *pc = (greg_t)host_call_gives_up;
}

bool host_call_has_just_returned(const ucontext_t *context) {
    return context->uc_mcontext.gregs[REG_RIP] == (greg_t)host_call_returns;
}
