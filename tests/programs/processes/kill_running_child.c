// A child that only spins can be ended by any fatal signal.
#include "check.h"

static int ends[2];

static void spin(void) {
    put(ends[1], "x");
    for (;;) {
    }
}

int main(void) {
    const int signals[] = {SIGTERM, SIGSEGV, SIGKILL};
    CHECK(pipe(ends) == 0);
    for (int i = 0; i < COUNT(signals); i++) {
        pid_t child = start_child(spin);
        await_byte(ends[0]);
        kill(child, signals[i]);
        show_end("spinner", child);
    }
}
