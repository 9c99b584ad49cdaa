// /proc/self/status and stat give the program's name, threads and signal state.
#include "check.h"

static unsigned long field(const char *name, int base) {
    static char text[16384];
    int fd = open("/proc/self/status", O_RDONLY);
    long length = read(fd, text, sizeof text - 1);
    CHECK(length > 0 && close(fd) == 0);
    text[length] = 0;
    const char *found = strstr(text, name);
    CHECK(found);
    return strtoul(found + strlen(name), NULL, base);
}

int main(void) {
    const unsigned long mask = 1 << (SIGUSR1 - 1) | 1 << (SIGUSR2 - 1) | 1 << (SIGTERM - 1);
    char name[16], state;
    int id, parent;
    CHECK(prctl(PR_SET_NAME, "renamed") == 0);
    handle(SIGUSR1, do_nothing, 0);
    signal(SIGUSR2, SIG_IGN);
    block(SIGTERM);
    SHOW(field("\nPid:", 10) == (unsigned long)getpid());
    SHOW(field("Threads:", 10));
    SHOW(field("SigCgt:", 16) & mask);
    SHOW(field("SigIgn:", 16) & mask);
    SHOW(field("SigBlk:", 16) & mask);
    const char *line = contents("/proc/self/stat");
    CHECK(sscanf(line, "%d (%15[^)]) %c %d", &id, name, &state, &parent) == 4);
    printf("%s, state %c, ids right %d\n", name, state, id == getpid() && parent == getppid());
}
