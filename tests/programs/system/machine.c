// uname and sysinfo describe a Linux machine of the program's architecture.
#include "check.h"

#include <linux/membarrier.h>
#include <sys/personality.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>

#if defined(__x86_64__)
#define MACHINE "x86_64"
#elif defined(__aarch64__)
#define MACHINE "aarch64"
#elif defined(__riscv)
#define MACHINE "riscv64"
#endif

int main(void) {
    struct utsname names;
    struct sysinfo info = {0};
    SHOW(uname(&names));
    SHOW_TEXT(names.sysname);
    SHOW(strcmp(names.machine, MACHINE) == 0);
    SHOW(sysinfo(&info));
    SHOW(info.uptime > 0 && info.totalram > info.freeram && info.procs > 0);
    SHOW(personality(0xffffffff) & PER_MASK);
    SHOW(syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0, 0));
    SHOW(syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0));
}
