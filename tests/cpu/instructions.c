// Runs each form of forms.s on seeded states, and prints a digest of all that it left.
// Its arguments are the trials for each form and, to have their states printed in full, the first
// and last form to run.
#define _GNU_SOURCE
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { PAGE = 4096, MEMORY = 128 };
enum { RAX, RCX, RDX, RBX, RSI, RDI, R8, R9, FLAGS, SIGNAL, WORDS };
#define PICK(list) list[next() % (sizeof list / sizeof *list)]

typedef struct {
    void (*run)(void);
    uint16_t undefined_flags, undefined_status, ignores_exponents, avoids_faults;
} Form;
extern const Form forms[], forms_end[];

struct {
    uint16_t control, status, valid, last_instruction[9];
    uint32_t mxcsr, mxcsr_mask;
    uint64_t stack[8][2], xmm[16][2], reserved[12];
} fx __attribute__((aligned(16)));
uint64_t general[WORDS];
static uint8_t pages[3 * PAGE] __attribute__((aligned(PAGE)));

void run_form(void (*run)(void)), leave_form(void);
__asm__("run_form: push %rbx; push %rbp; mov %rdi, %r11; fxrstor fx; push general + 64; popf\n"
        ".set n, 0; .irp r, ax, cx, dx, bx, si, di, 8, 9; mov general + n, %r\\r; .set n, n + 8; .endr\n"
        "    call *%r11; after_form:\n"
        ".set n, 0; .irp r, ax, cx, dx, bx, si, di, 8, 9; mov %r\\r, general + n; .set n, n + 8; .endr\n"
        "    pushf; pop general + 64; cld; fxsave fx; fninit; pop %rbp; pop %rbx\n"
        "leave_form: ret");

static void on_signal(int number, siginfo_t *info, void *context) {
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    general[SIGNAL] = (uint64_t)info->si_addr / PAGE << 24 | registers[REG_TRAPNO] << 16 |
                      info->si_code << 8 | number;
    registers[REG_RIP] = (greg_t)leave_form;
    registers[REG_EFL] &= ~0x100;
}

static uint64_t seed;

static uint64_t next(void) {
    seed = seed * 6364136223846793005 + 1442695040888963407;
    return seed ^ seed >> 32;
}

static const uint64_t INTEGERS[] = {
    0, 1, 2, 7, 8, 9, 15, 16, 17, 31, 32, 33, 63, 64, 0x7f, 0x80, 0xff, 0x7fff, 0x8000, 0xffff,
    0x7fffffff, 0x80000000, 0xffffffff, 1ul << 32, INT64_MAX, INT64_MIN, -1, -2, -16, -0x80,
    -0x8000, INT32_MIN, 0x8000800080008000, 0x8080808080808080, 0x6162006361626364};
static const uint64_t DOUBLES[] = {
    0, 1, 0x000fffffffffffff, 0x0010000000000000, 0x3fe0000000000000, 0x3ff0000000000000,
    0x3ff8000000000000, 0x4004000000000000, 0x3fb999999999999a, 0x41dfffffffe00000,
    0x41e0000000000000, 0x43e0000000000000, 0x7fefffffffffffff, 0x7ff0000000000000,
    0x7ff0000000000001, 0x7ff8000000000000, 0x7ff8000000001234, 0x3800000000000001};
static const uint64_t FLOATS[] = {
    0, 1, 0x007fffff, 0x00800000, 0x3f000000, 0x3f800000, 0x3fc00000, 0x40200000, 0x3dcccccd,
    0x4f000000, 0x5f000000, 0x7f7fffff, 0x7f800000, 0x7f800001, 0x7fc00000, 0x7fc01234};
static const uint64_t MANTISSAS[] = {0, 1, 1ul << 63, 3ul << 62, (1ul << 63) + 1, -1};
static const uint64_t EXPONENTS[] = {0, 1, 0x3c00, 0x3ffe, 0x3fff, 0x3fff, 0x4000, 0x4002,
                                     0x400e, 0x401e, 0x403e, 0x7ffe, 0x7fff};

static uint64_t value(unsigned kind) {
    uint64_t signs = next();
    if (kind == 0)
        return PICK(INTEGERS);
    if (kind == 1)
        return PICK(DOUBLES) | (signs & 1ul << 63);
    uint64_t high = PICK(FLOATS);
    return kind == 2 ? high << 32 | PICK(FLOATS) | (signs & 0x8000000080000000) : signs;
}

static void prepare(int trial, const Form *form, uint8_t *memory) {
    static const int BEFORE_THE_EDGE[] = {1, 2, 4, 8, 10, 12, 16, 20};
    unsigned kind = trial % 4, unmasked = trial % 10 == 9 ? next() & 0x27 : 0;
    for (int i = 0; i < FLAGS; i++)
        general[i] = value(next() % 3 ? 0 : 3);
    general[RBX] = (uint64_t)memory;
    if (trial % 5 == 3 && !form->avoids_faults)
        general[RBX] += MEMORY - BEFORE_THE_EDGE[trial / 5];
    general[FLAGS] = next() & 0xcd5;
    general[SIGNAL] = 0;
    for (int i = 0; i < MEMORY / 8; i++)
        ((uint64_t *)memory)[i] = i == 0 && trial % 8 == 4 ? general[RAX] : value(kind);
    for (int i = 0; i < 4; i++)
        fx.xmm[i / 2][i % 2] = value(kind), fx.xmm[9][i % 2] = value(kind);
    for (int i = 0; i < 8; i++) {
        uint64_t bits = next();
        fx.stack[i][0] = bits & 3 ? next() | 1ul << 63 : PICK(MANTISSAS);
        fx.stack[i][1] = PICK(EXPONENTS) | (bits & 0x8000);
    }
    uint64_t modes = trial % 3 ? 0 : next(), raised = trial % 7 ? 0 : next() & 0x3f & ~unmasked;
    raised |= trial % 3 == 1 ? 0x20 & ~unmasked : 0; // inexact, as in most programs
    fx.mxcsr = ((0x1f80 & ~(unmasked << 7)) ^ (modes & 0xe040)) | raised;
    fx.control = ((0x37f & ~unmasked) ^ (modes >> 16 & 0xd00)) | (modes >> 32 & 0x100);
    fx.status = (next() & 0x7f00) | raised;
    fx.valid = (trial % 11 == 10 ? next() : 0x1f1f << (fx.status >> 11 & 7) >> 8) & 0xff;
}

static uint64_t digest;
static int is_verbose;

static void show(const char *name, const void *data, size_t size) {
    for (const uint64_t *word = data; size; size -= 8, word++) {
        digest = (digest ^ digest >> 29 ^ *word) * 0x9e3779b97f4a7c15;
        if (is_verbose)
            printf(" %s%d=%lx", name, (int)(word - (const uint64_t *)data), *word);
    }
}

static void show_state(const uint8_t *memory) {
    show("general", general, sizeof general);
    show("x87", (uint64_t[]){fx.control, fx.status, fx.valid}, 24);
    show("mxcsr", &(uint64_t){fx.mxcsr}, 8);
    show("stack", fx.stack, sizeof fx.stack);
    show("xmm", fx.xmm, 32);
    show("high_xmm", fx.xmm[9], 16);
    show("memory", memory, MEMORY);
    if (is_verbose)
        puts("");
}

int main(int count, char **arguments) {
    static const int SIGNALS[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP};
    for (int i = 0; i < 5; i++)
        sigaction(SIGNALS[i], &(struct sigaction){.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO}, 0);
    is_verbose = count > 2;
    for (const Form *form = forms; form < forms_end; form++) {
        if (is_verbose && (form - forms < atoi(arguments[2]) || form - forms > atoi(arguments[3])))
            continue;
        seed = digest = (form - forms) / 2; // a pair of forms can be compared
        for (int trial = 0; trial < atoi(arguments[1]); trial++) {
            uint8_t *memory = pages + PAGE - MEMORY;
            if (trial == 0 || trial == 20 || trial == 5)
                mprotect(pages + PAGE, PAGE, trial == 5 ? PROT_NONE : PROT_READ);
            prepare(trial, form, memory);
            if (is_verbose)
                show_state(memory);
            run_form(form->run);
            general[FLAGS] &= general[SIGNAL] ? ~0 : ~form->undefined_flags;
            fx.status &= ~form->undefined_status;
            for (int i = 0; i < 8 && form->ignores_exponents; i++)
                fx.stack[i][1] = 0;
            show_state(memory);
        }
        if (!is_verbose)
            printf("%lx\n", digest);
    }
}
