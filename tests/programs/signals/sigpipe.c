// Writing where nobody reads raises SIGPIPE, or gives EPIPE if that is survived.
#include "check.h"

static int ends[2];

static HANDLER(announce) { printf("%s, code %d\n", signal_name(sig), info->si_code); }
static void write_byte(void) { SHOW(write(ends[1], "x", 1)); }

int main(void) {
    CHECK(pipe(ends) == 0 && close(ends[0]) == 0);
    signal(SIGPIPE, SIG_DFL);
    IN_CHILD(write_byte);
    signal(SIGPIPE, SIG_IGN);
    write_byte();
    handle(SIGPIPE, announce, 0);
    write_byte();
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0 && close(ends[0]) == 0);
    SHOW(send(ends[1], "x", 1, MSG_NOSIGNAL));
    SHOW(send(ends[1], "x", 1, 0));
    block(SIGPIPE);
    write_byte();
    SHOW(is_pending(SIGPIPE));
}
