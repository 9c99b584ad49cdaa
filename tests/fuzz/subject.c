/* A short run with every kind of event in it. It has no libc, so that replaying it is quick. */
#include <asm/signal.h>
#include <asm/unistd.h>
#include <linux/mman.h>
#include <linux/sched.h>

struct node {
    struct node *next;
    int key : 7;
    char name[4];
} first = {&first, 3, "one"};
volatile int total, thread_id = 1;
static char stack[4096] __attribute__((aligned(16)));

static inline __attribute__((always_inline)) long call(long n, long a, long b, long c, long d) {
    register long r10 __asm__("r10") = d, r8 __asm__("r8") = -1, r9 __asm__("r9") = 0;
    __asm__ volatile("syscall"
                     : "+a"(n)
                     : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                     : "rcx", "r11", "memory");
    return n;
}

void restore(void);
__asm__(".pushsection .text; restore: mov $15, %eax; syscall;"
        ".popsection");

static void handle(int number) {
    total += number;
}

static int sum(int depth) {
    return depth ? depth + sum(depth - 1) : 0;
}

void work(void) {
    call(__NR_exit, total = sum(5), 0, 0, 0);
}

void start_thread(long flags, char *stack, int *unused, volatile int *cleared);
__asm__(".pushsection .text; start_thread: mov %rcx, %r10; mov $56, %eax; syscall; test %eax, "
        "%eax; jz work; ret;"
        ".popsection");

int main(void) {
    char *page = (char *)call(__NR_mmap, 0, 8192, 3, MAP_PRIVATE | MAP_ANONYMOUS);
    call(__NR_uname, (long)page + 4000, 0, 0, 0);
    total = sum(12) + (__builtin_ia32_rdtsc() & 1);
    struct sigaction action = {handle, SA_RESTORER, restore};
    call(__NR_rt_sigaction, SIGUSR1, (long)&action, 0, 8);
    call(__NR_kill, call(__NR_getpid, 0, 0, 0, 0), SIGUSR1, 0, 0);
    long flags = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM |
                 CLONE_CHILD_CLEARTID;
    start_thread(flags, stack + sizeof stack, 0, &thread_id);
    while (thread_id)
        call(__NR_futex, (long)&thread_id, 0, 1, 0);
    if (!call(__NR_fork, 0, 0, 0, 0))
        call(__NR_exit_group, total = sum(3), 0, 0, 0);
    call(__NR_wait4, -1, 0, 0, 0);
    call(__NR_write, 1, (long)page + 4000, 5, 0);
    call(__NR_munmap, (long)page, 8192, 0, 0);
    return *page;
}

__attribute__((force_align_arg_pointer)) void _start(void) {
    main();
}
