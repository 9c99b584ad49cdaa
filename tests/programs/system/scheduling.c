// Policy and niceness read back as they were set.
#include "check.h"

int main(void) {
    struct sched_param parameters = {9};
    struct timespec slice = {-1, 0};
    struct {
        uint32_t size, policy;
        uint64_t flags;
        int32_t nice, rest[7];
    } attributes = {0};
    SHOW(sched_get_priority_max(SCHED_FIFO));
    SHOW(sched_getparam(0, &parameters));
    SHOW(parameters.sched_priority);
    SHOW(sched_setscheduler(0, SCHED_BATCH, &(struct sched_param){1}));
    SHOW(sched_setscheduler(0, SCHED_BATCH, &parameters));
    SHOW(sched_getscheduler(0));
    SHOW(sched_rr_get_interval(0, &slice));
    SHOW(slice.tv_sec);
    // Niceness can only go up, and the start may be nice already.
    int nice = getpriority(PRIO_PROCESS, 0);
    nice += nice < 19;
    SHOW(setpriority(PRIO_PROCESS, 0, nice));
    SHOW(getpriority(PRIO_PROCESS, 0) == nice);
    SHOW(syscall(SYS_sched_getattr, 0, &attributes, sizeof attributes, 0));
    SHOW(attributes.policy == SCHED_BATCH && attributes.nice == nice);
}
