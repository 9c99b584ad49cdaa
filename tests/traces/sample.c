/* The program of the stored traces, which every later rdb must open whole. It has no libc.
 *
 *     cc -g -O1 -static -nostdlib -fno-stack-protector -ffile-prefix-map=$PWD=. sample.c -o sample
 *     env -i RDB_EPOCH_TICKS=500 rdb record -o format-N ./sample
 *     rdb pack format-N -o format-N.rdb
 */
typedef unsigned long word;

static long call(long number, long a, long b, long c, long d, long e, long f) {
    register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;
    __asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9) : "rcx", "r11", "memory");
    return number;
}

volatile word total, from_thread, from_handler;
volatile double ratio = 1;
static char stack[4096] __attribute__((aligned(16)));

__attribute__((noinline)) void add(word amount) {
    total += amount;
    ratio = ratio * 1.01 + 1 / (ratio + amount);
}

static void handler(int number) {
    from_handler = number;
}

void restorer(void);
__asm__("restorer: mov $15, %eax; syscall");

void thread(void) {
    from_thread = 7;
    call(60, 0, 0, 0, 0, 0, 0);
}

static void start_thread(void) {
    long number = 56;
    __asm__ volatile("syscall; test %%eax, %%eax; jnz 1f; call thread; 1:" : "+a"(number) : "D"(0x10f00L), "S"(stack + sizeof stack) : "rcx", "r11", "memory");
    while (!from_thread)
        call(24, 0, 0, 0, 0, 0, 0);
}

__attribute__((force_align_arg_pointer)) void _start(void) {
    for (word i = 1; i <= 1000; i++)
        add(i);
    word action[4] = {(word)handler, 0x04000000, (word)restorer, 0};
    call(13, 10, (long)action, 0, 8, 0, 0);
    call(62, call(39, 0, 0, 0, 0, 0, 0), 10, 0, 0, 0, 0);
    start_thread();
    volatile word *shared = (word *)call(9, 0, 4096, 3, 0x21, -1, 0);
    if (!call(57, 0, 0, 0, 0, 0, 0)) {
        *shared = total + 1;
        call(231, 3, 0, 0, 0, 0, 0);
    }
    call(61, -1, 0, 0, 0, 0, 0);
    total = *shared;
    call(1, 1, (long)"done\n", 5, 0, 0, 0);
    *(volatile word *)total = 0;
}
