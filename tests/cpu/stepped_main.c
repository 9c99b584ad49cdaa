// Runs each build of workload.c from a state that owes nothing to the kernel or the environment.
#define EACH_BUILD(X) X(gcc0) X(gcc1) X(gcc2) X(gcc3) X(clang0) X(clang1) X(clang2) X(clang3)
#define DECLARE(name) unsigned long name(unsigned long seed);
#define RUN(name) seed = name(seed);
EACH_BUILD(DECLARE)

// The stack, and so all the memory that the workload writes.
__attribute__((aligned(4096))) char arena[16384];

void run_builds(void) {
    unsigned long seed = 1;
    EACH_BUILD(RUN)
}

__asm__(".globl main, first_step, last_step\n"
        "main: lea arena + 16384(%rip), %rsp\n"
        ".irp r, ax, bx, cx, dx, si, di, bp, 8, 9, 10, 11, 12, 13, 14, 15\n"
        "    xor %r\\r, %r\\r\n"
        ".endr\n"
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"
        "    pxor %xmm\\n, %xmm\\n\n"
        ".endr\n"
        "    mov %rax, %fs:0x28\n" // the stack protector's random word
        "    add %eax, %eax\n"
        "first_step: call run_builds\n"
        "last_step: mov $60, %eax; xor %edi, %edi; syscall");
