// Each kind of trap gives its signal, code, trap number and instruction pointer.
#include "check.h"

static sigjmp_buf escape;
static char *volatile instruction;

static HANDLER(describe) {
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    printf("%s, code %d, trap %lld, rip %+ld, address %s\n", signal_name(sig), info->si_code,
           registers[REG_TRAPNO], (char *)registers[REG_RIP] - instruction,
           info->si_addr == instruction ? "of the instruction" : info->si_addr ? "other" : "null");
    siglongjmp(escape, 1);
}

#define TRY(setup, text)                                                                           \
    if (printf("%s: ", text), sigsetjmp(escape, 1) == 0)                                           \
    __asm__ volatile("lea 1f(%%rip), %%rax; mov %%rax, %0;" setup "; 1:" text                      \
                     : "=m"(instruction)::"rax", "rcx", "rdx", "xmm0", "memory")

int main(void) {
    handle(SIGILL, describe, 0);
    handle(SIGFPE, describe, 0);
    handle(SIGTRAP, describe, 0);
    handle(SIGSEGV, describe, 0);
    TRY("", "ud2");
    TRY("", "int3");
    TRY("", "hlt");
    TRY("", "cli");
    TRY("", "int $0x21");
    TRY("xor %%ecx, %%ecx", "div %%ecx");
    TRY("mov $0x80000000, %%eax; cltd; mov $-1, %%ecx", "idiv %%ecx");
    TRY("mov $8, %%eax", "mov (%%rax), %%ecx");
    TRY("movabs $0x8000000000000000, %%rax", "mov (%%rax), %%ecx");
    TRY("mov %%rsp, %%rax; or $1, %%rax", "movaps (%%rax), %%xmm0");
}
