// A POSIX queue orders by priority, fills up, times out, and notifies by signal.
#include "check.h"

#include <mqueue.h>

int main(void) {
    char name[32], text[16];
    unsigned priority;
    struct mq_attr attributes = {.mq_maxmsg = 2, .mq_msgsize = sizeof text};
    sprintf(name, "/posix-queue-%d", getpid());
    mqd_t queue = mq_open(name, O_CREAT | O_EXCL | O_RDWR, 0600, &attributes);
    CHECK(queue >= 0 && mq_unlink(name) == 0);
    sigset_t set = block(SIGUSR1);
    struct sigevent event = {.sigev_signo = SIGUSR1, .sigev_value = {6}};
    siginfo_t info;
    SHOW(mq_notify(queue, &event));
    SHOW(mq_send(queue, "low", 4, 1));
    SHOW(sigwaitinfo(&set, &info));
    printf("code %d, value %d\n", info.si_code, info.si_value.sival_int);
    SHOW(mq_send(queue, "high", 5, 9));
    struct timespec deadline = after_ms(CLOCK_REALTIME, 5);
    SHOW(mq_timedsend(queue, "full", 5, 0, &deadline));
    SHOW(mq_setattr(queue, &(struct mq_attr){.mq_flags = O_NONBLOCK}, &attributes));
    SHOW(attributes.mq_curmsgs);
    SHOW(mq_receive(queue, text, 4, NULL));
    while (mq_receive(queue, text, sizeof text, &priority) > 0)
        printf("%s at %u\n", text, priority);
    SHOW_ERROR(errno);
}
