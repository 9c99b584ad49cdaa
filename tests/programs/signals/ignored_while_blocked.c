// Ignored and blocked signals do not interrupt a call.
#include "check.h"

static void leave_soon(void) { sleep_ms(5); }

int main(void) {
    signal(SIGALRM, SIG_IGN);
    alarm_every_ms(5);
    SHOW(poll(NULL, 0, 30));
    block(SIGALRM);
    handle(SIGALRM, do_nothing, 0);
    alarm_every_ms(5);
    SHOW(nanosleep(&(struct timespec){0, 30 * MS}, NULL));
    pid_t child = start_child(leave_soon);
    SHOW(poll(NULL, 0, 30));
    show_end("child", child);
}
