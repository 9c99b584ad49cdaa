// arch_prctl reads and sets the segment bases, which are per thread.
#include "check.h"

#include <asm/prctl.h>

static long through_gs(void) {
    long value;
    __asm__ volatile("mov %%gs:8, %0" : "=r"(value)::"memory");
    return value;
}

static void *rebase(void *base) {
    SHOW(through_gs());
    SHOW(syscall(SYS_arch_prctl, ARCH_SET_GS, base));
    SHOW(through_gs());
    return NULL;
}

int main(void) {
    static long words[] = {10, 20, 30};
    void *base;
    SHOW(syscall(SYS_arch_prctl, ARCH_GET_FS, &base));
    SHOW(base == (void *)pthread_self());
    SHOW(syscall(SYS_arch_prctl, ARCH_SET_GS, words));
    join_thread(start_thread(rebase, words + 1));
    SHOW(through_gs());
    SHOW(syscall(SYS_arch_prctl, ARCH_GET_GS, &base));
    SHOW(base == words);
    SHOW(syscall(SYS_arch_prctl, ARCH_GET_FS, NULL));
    SHOW(syscall(SYS_arch_prctl, ARCH_SET_GS, -PAGE));
}
