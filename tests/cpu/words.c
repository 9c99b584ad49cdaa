// Runs each instruction of words.s, for AArch64 or RISC-V, on seeded states. Signal frames carry
// the states in and out. It prints the signals and a digest of each word, then one of memory.
#define _GNU_SOURCE
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { TRIALS = 3, STUB_BYTES = 12 };
extern const char words[], words_end[]; // each is followed by a nop and a breakpoint
uint64_t arena[1 << 14] __attribute__((aligned(4096)));

typedef struct {
    uint64_t *general, *pc, *floats;
    int general_count, float_count;
    uint32_t *status, *control, *flags;
} State;

#ifdef __aarch64__
static State state_in(mcontext_t *m) {
    uint32_t *record = (uint32_t *)m->__reserved;
    return (State){(uint64_t *)m->regs, (uint64_t *)&m->pc, (uint64_t *)(record + 4), 32, 64,
                   record + 2, record + 3, (uint32_t *)&m->pstate};
}
static void set_modes(State *state, uint64_t bits) {
    *state->status = 0;
    *state->control = bits & 3 ? 0 : bits & 0x03c00000;
    *state->flags = bits & 0xf0000000;
}
#define BOXED(single) (single | (uint64_t)single << 32)
#define FLAG_BITS 0xf0000000
#else
static State state_in(mcontext_t *m) {
    uint32_t *fcsr = &m->__fpregs.__d.__fcsr;
    return (State){m->__gregs + 1, m->__gregs, (uint64_t *)m->__fpregs.__d.__f, 31, 32,
                   fcsr, fcsr, fcsr};
}
static void set_modes(State *state, uint64_t bits) {
    *state->control = bits % 5 << 5;
}
#define BOXED(single) (single | -1ul << 32)
#define FLAG_BITS 0
#endif

static uint64_t seed, digest, own_general[32];
static long step = -1;
static int is_verbose;

static uint64_t next(void) {
    seed = seed * 6364136223846793005 + 1442695040888963407;
    return seed ^ seed >> 32;
}

static uint64_t value(int is_single) {
    static const uint64_t WIDE[] = {0, 1, 63, -1, INT64_MAX, 0x7fffffff, 0x80000000,
        0x3ff8000000000000, 0x4004000000000000, 0x43e0000000000000, 0x7ff0000000000000,
        0x7ff0000000000001, 0x7ff8000000001234, 0x0010000000000000, 0x7fefffffffffffff, 0x8080};
    static const uint32_t SINGLE[] = {0, 1, 0x3fc00000, 0x4f000000, 0x7f7fffff, 0x7f800000,
                                      0x7f800001, 0x7fc01234};
    uint64_t bits = next();
    uint32_t single = bits & 1 ? bits >> 32 : SINGLE[bits >> 1 & 7] | (bits & 0x80000000);
    return is_single ? BOXED(single) : bits & 1 ? bits : WIDE[bits >> 1 & 15] ^ (bits & 1ul << 63);
}

static void add(const uint64_t *data, int count) {
    for (int i = 0; i < count; i++) {
        digest = (digest ^ digest >> 29 ^ data[i]) * 0x9e3779b97f4a7c15;
        if (is_verbose)
            printf("%lx%c", data[i], i + 1 < count ? ',' : ' ');
    }
}

static __attribute__((noinline)) void take_step(int number, mcontext_t *machine) {
    State state = state_in(machine);
    if (step >= 0) {
        add(state.general, state.general_count);
        add(state.floats, state.float_count);
        add((uint64_t[]){*state.status, *state.control, *state.flags & FLAG_BITS}, 3);
        printf(step % TRIALS == TRIALS - 1 ? "%d %lx\n" : "%d ", number, digest);
    }
    const char *word = words + ++step / TRIALS * STUB_BYTES;
    if (word == words_end) {
        is_verbose = 0;
        add(arena, sizeof arena / 8);
        printf("%lx\n", digest);
        exit(0);
    }
    if (step % TRIALS == 0)
        digest = seed = *(const uint32_t *)word;
    for (int i = 0; i < state.general_count; i++)
        state.general[i] = step % TRIALS ? value(0) : (uint64_t)(arena + 4096) + (next() & 0x7ff0);
    for (int i = 0; i < state.float_count; i++)
        state.floats[i] = value(step % TRIALS == 1);
#ifdef __riscv // QEMU 10 aborts at a misaligned atomic
    int base = *(const uint32_t *)word >> 15 & 31;
    if ((*word & 0x7f) == 0x2f && base)
        state.general[base - 1] &= -8;
    if ((*(const uint32_t *)word & 0xf800007f) == 0x1800002f) // a failing sc may fault, or not
        state.general[base - 1] = (uint64_t)arena;
#endif
    set_modes(&state, next());
    *state.pc = (uint64_t)word;
}

static void on_signal(int number, siginfo_t *info, void *context) {
#ifdef __riscv // C needs these two, which the states overwrite
    __asm__ volatile("lla t0, %0; ld gp, 0(t0); ld tp, 8(t0)" ::"i"(own_general) : "t0", "memory");
#endif
    take_step(number, &((ucontext_t *)context)->uc_mcontext);
}

int main(int count, char **arguments) {
    static char stack[1 << 16];
    static const int SIGNALS[] = {SIGSEGV, SIGBUS, SIGILL, SIGTRAP};
    is_verbose = count > 1;
#ifdef __riscv
    __asm__ volatile("sd gp, 0(%0); sd tp, 8(%0)" ::"r"(own_general) : "memory");
#endif
    for (size_t i = 0; i < sizeof arena / 8; i++)
        arena[i] = value(i & 1);
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    struct sigaction action = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    for (int i = 0; i < 4; i++)
        sigaction(SIGNALS[i], &action, NULL);
    raise(SIGTRAP);
}
