/* The program of the stored traces, which store_samples.sh makes. It has no libc, and it causes
 * every kind of record and event. */
typedef unsigned long word;

#if __x86_64__
#define NUMBER(x86_64, generic) x86_64
#define REGISTERS "rax", "rdi", "rsi", "rdx", "r10", "r8", "r9", "rax"
#define TRAP "syscall"
#define CLOBBERED "rcx", "r11", "memory"
#define IN_THE_CHILD "test %%eax, %%eax; jnz 1f; call thread; 1:"
#define READ_CLOCK "rdtsc; shl $32, %%rdx; or %%rdx, %%rax; mov %%rax, %0" : "=m"(clock) : : "rax", "rdx"
__asm__("restorer: mov $15, %eax; syscall; .globl _start; _start: mov (%rsp), %rdi; call main");
#elif __aarch64__
#define NUMBER(x86_64, generic) generic
#define REGISTERS "x8", "x0", "x1", "x2", "x3", "x4", "x5", "x0"
#define TRAP "svc 0"
#define CLOBBERED "memory"
#define IN_THE_CHILD "cbnz x0, 1f; bl thread; 1:"
#define READ_CLOCK "mrs %0, cntvct_el0" : "=r"(clock)
__asm__("restorer: mov x8, 139; svc 0; .globl _start; _start: ldr x0, [sp]; bl main");
#else
#define NUMBER(x86_64, generic) generic
#define REGISTERS "a7", "a0", "a1", "a2", "a3", "a4", "a5", "a0"
#define TRAP "ecall"
#define CLOBBERED "memory"
#define IN_THE_CHILD "bnez a0, 1f; call thread; 1:"
#define READ_CLOCK "rdtime %0" : "=r"(clock)
__asm__("restorer: .globl _start; _start: ld a0, (sp); call main");
#endif

enum {
    WRITE = NUMBER(1, 64),
    MMAP = NUMBER(9, 222),
    MPROTECT = NUMBER(10, 226),
    SIGACTION = NUMBER(13, 134),
    YIELD = NUMBER(24, 124),
    MREMAP = NUMBER(25, 216),
    MADVISE = NUMBER(28, 233),
    GETPID = NUMBER(39, 172),
    CLONE = NUMBER(56, 220),
    EXECVE = NUMBER(59, 221),
    EXIT = NUMBER(60, 93),
    WAIT = NUMBER(61, 260),
    KILL = NUMBER(62, 129),
    PRCTL = NUMBER(157, 167),
    EXIT_GROUP = NUMBER(231, 94),
    OPENAT = NUMBER(257, 56),
};

#define ENTER_WITH(after, N, A, B, C, D, E, F, RESULT)                                          \
    register long n_ __asm__(N) = number, a_ __asm__(A) = a, b_ __asm__(B) = b;                 \
    register long c_ __asm__(C) = c, d_ __asm__(D) = d, e_ __asm__(E) = e, f_ __asm__(F) = f;   \
    register long result __asm__(RESULT);                                                       \
    __asm__ volatile(TRAP ";" after : "=r"(result)                                              \
                     : "r"(n_), "r"(a_), "r"(b_), "r"(c_), "r"(d_), "r"(e_), "r"(f_) : CLOBBERED)
#define ENTER(...) ENTER_WITH(__VA_ARGS__)

static long call(long number, long a, long b, long c, long d, long e, long f) {
    ENTER("", REGISTERS);
    return result;
}

volatile word total, from_thread, from_handler, from_file, clock;
volatile double ratio = 1;
static char stack[4096] __attribute__((aligned(16)));
char *volatile guarded;

__attribute__((noinline)) void add(word amount) {
    __atomic_compare_exchange_n(&total, &(word){total}, total + amount, 0, 0, 0);
    ratio = ratio * 1.01 + 1 / (ratio + amount);
}

static void handler(int number) {
    from_handler = 100 * from_handler + number;
    call(MPROTECT, (long)guarded, 8192, 3, 0, 0, 0);
}

static void handle_once(int number) {
    extern char restorer[];
    word action[4] = {(word)handler, 0x80000000};
#ifndef __riscv
    action[1] |= 0x04000000, action[2] = (word)restorer;
#endif
    call(SIGACTION, number, (long)action, 0, 8, 0, 0);
}

void thread(void) {
    call(PRCTL, 15, (long)"second", 0, 0, 0, 0);
    call(YIELD, 0, 0, 0, 0, 0, 0);
    from_thread = 7;
    call(EXIT, 0, 0, 0, 0, 0, 0);
}

static void start_thread(void) {
    long number = CLONE, a = 0x10f00, b = (long)(stack + sizeof stack), c = 0, d = 0, e = 0, f = 0;
    ENTER(IN_THE_CHILD, REGISTERS);
    for (int i = 0; i < 200; i++)
        from_file = i;
    while (!from_thread)
        call(YIELD, 0, 0, 0, 0, 0, 0);
}

/* A store that faults halfway, and pages that are moved and then dropped. */
static void use_mappings(void) {
    guarded = (char *)call(MMAP, 0, 8192, 3, 0x22, -1, 0);
    call(MPROTECT, (long)guarded + 4096, 4096, 1, 0, 0, 0);
    handle_once(11);
    *(volatile word *)(guarded + 4092) = 0x1122334455667788;
    guarded = (char *)call(MREMAP, (long)guarded, 8192, 8192, 3, 0x10000000, 0);
    call(MADVISE, (long)guarded, 4096, 4, 0, 0, 0);
    long file = call(OPENAT, -100, (long)"sample", 0, 0, 0, 0);
    from_file = *(unsigned *)call(MMAP, 0x20000000, 8192, 1, 0x11, file, 0);
    call(MMAP, 0x30000000, 1 << 20, 1, 0x12, file, 0);
}

/* What only one architecture has, and whose ticks or registers are rdb's to define. */
static void use_peculiarities(void) {
#if __x86_64__
    static volatile long double wide = 3;
    char *at = stack;
    word count = 9;
    wide = wide / 7;
    __asm__ volatile("rep stosb" : "+D"(at), "+c"(count) : "a"(1) : "memory");
#endif
    __asm__ volatile(READ_CLOCK);
}

int main(int count) {
    if (count > 1)
        call(EXIT_GROUP, 3, 0, 0, 0, 0, 0);
    for (word i = 1; i <= 1000; i++)
        add(i);
    use_peculiarities();
    handle_once(10);
    call(KILL, call(GETPID, 0, 0, 0, 0, 0, 0), 10, 0, 0, 0, 0);
    start_thread();
    use_mappings();
    volatile word *shared = (word *)call(MMAP, 0, 4096, 3, 0x21, -1, 0);
    if (!call(CLONE, 17, 0, 0, 0, 0, 0)) {
        *shared = ++total;
        call(EXECVE, (long)"sample", (long)(char *[]){"again", "caf\xe9", 0}, 0, 0, 0, 0);
    }
    call(WAIT, -1, 0, 0, 0, 0, 0);
    total = *shared;
    call(WRITE, 1, (long)"done\n", 5, 0, 0, 0);
    return *(volatile word *)(total % 4096) = 0;
}
