// A thread pinned to one processor runs there, and the other threads stay as they were.
#include "check.h"

static void *pin(UNUSED void *argument) {
    cpu_set_t set;
    unsigned now;
    int cpu = sched_getcpu();
    CPU_ZERO(&set);
    SHOW(sched_setaffinity(0, sizeof set, &set));
    CPU_SET(cpu, &set);
    SHOW(sched_setaffinity(0, sizeof set, &set));
    SHOW(sched_getaffinity(gettid(), sizeof set, &set));
    SHOW(CPU_COUNT(&set));
    SHOW(syscall(SYS_getcpu, &now, NULL, NULL));
    SHOW((int)now == cpu);
    return NULL;
}

int main(void) {
    cpu_set_t before, after;
    SHOW(sched_getaffinity(0, sizeof before, &before));
    join_thread(start_thread(pin, NULL));
    SHOW(sched_getaffinity(0, sizeof after, &after));
    SHOW(CPU_EQUAL(&before, &after));
    SHOW(sched_getaffinity(0, 1, &after));
}
