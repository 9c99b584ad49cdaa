// A write that a signal interrupts midway returns what it has written.
#include "check.h"

int main(void) {
    static char data[4 * PAGE];
    int ends[2];
    CHECK(pipe(ends) == 0 && fcntl(ends[1], F_SETPIPE_SZ, PAGE) == PAGE);
    handle(SIGALRM, do_nothing, SA_RESTART);
    alarm_every_ms(10);
    SHOW(write(ends[1], data, sizeof data));
}
