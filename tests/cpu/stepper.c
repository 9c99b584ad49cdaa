// Single-steps a program on the real CPU, from the address START to the address END, and writes
// what each step changes: pairs of an index and an XOR, then a pair of -1s.
// The words are rdb's register slots, followed by SIZE bytes of memory from ADDRESS.
// Usage: stepper PROGRAM START END ADDRESS SIZE
#define _GNU_SOURCE
#include <err.h>
#include <sched.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SLOTS = 72, PC = 16, TRAP_AND_RESUME_FLAGS = 0x10100, MOST_WORDS = 8192 };

static void read_registers(pid_t child, uint64_t *slots) {
    struct user_regs_struct r;
    struct user_fpregs_struct f;
    if (ptrace(PTRACE_GETREGS, child, 0, &r) || ptrace(PTRACE_GETFPREGS, child, 0, &f))
        err(1, "ptrace");
    uint64_t first[] = {r.rax, r.rcx, r.rdx, r.rbx, r.rsp, r.rbp, r.rsi, r.rdi,
                        r.r8, r.r9, r.r10, r.r11, r.r12, r.r13, r.r14, r.r15,
                        r.rip, r.eflags & ~TRAP_AND_RESUME_FLAGS, r.fs_base, r.gs_base,
                        f.mxcsr, f.cwd, f.swd, f.ftw};
    memcpy(slots, first, sizeof first);
    for (int i = 0; i < 8; i++)
        memcpy(slots + 24 + 2 * (((f.swd >> 11) + i) & 7), f.st_space + 4 * i, 10);
    memcpy(slots + 40, f.xmm_space, sizeof f.xmm_space);
}

static void step(pid_t child) {
    int status;
    if (ptrace(PTRACE_SINGLESTEP, child, 0, 0) || waitpid(child, &status, 0) < 0)
        err(1, "step");
    if (!WIFSTOPPED(status) || WSTOPSIG(status) != SIGTRAP)
        errx(1, "the program stopped with status %#x", status);
}

int main(int count, char **arguments) {
    static uint64_t before[MOST_WORDS], now[MOST_WORDS];
    if (count != 6)
        errx(2, "five arguments are needed");
    uint64_t start = strtoull(arguments[2], 0, 0), end = strtoull(arguments[3], 0, 0);
    struct iovec theirs = {(void *)strtoull(arguments[4], 0, 0), strtoull(arguments[5], 0, 0)};
    struct iovec ours = {now + SLOTS, theirs.iov_len};

    cpu_set_t one = {0}; // waking another core costs more than the step does
    CPU_SET(sched_getcpu(), &one);
    sched_setaffinity(0, sizeof one, &one);
    pid_t child = fork();
    if (!child) {
        if (ptrace(PTRACE_TRACEME, 0, 0, 0) == 0)
            execl(arguments[1], arguments[1], NULL);
        err(1, "%s", arguments[1]);
    }
    waitpid(child, NULL, 0);
    ptrace(PTRACE_SETOPTIONS, child, 0, PTRACE_O_EXITKILL);
    for (read_registers(child, now); now[PC] != start; read_registers(child, now))
        step(child);
    for (;; step(child), read_registers(child, now)) {
        if (process_vm_readv(child, &ours, 1, &theirs, 1, 0) != (ssize_t)ours.iov_len)
            err(1, "process_vm_readv");
        for (uint64_t i = 0; i < SLOTS + ours.iov_len / 8; i++)
            if (now[i] != before[i]) {
                fwrite((uint64_t[]){i, now[i] ^ before[i]}, 8, 2, stdout);
                before[i] = now[i];
            }
        fwrite((int64_t[]){-1, -1}, 8, 2, stdout);
        if (now[PC] == end)
            return 0;
    }
}
