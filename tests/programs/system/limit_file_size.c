// RLIMIT_FSIZE cuts a write short, and then raises SIGXFSZ.
#include "check.h"

static HANDLER(announce) { puts(signal_name(sig)); }

int main(void) {
    // Large enough for this program's output, should that go to a file.
    const rlim_t limit = 2 * PAGE;
    int fd = make_file("file", "");
    handle(SIGXFSZ, announce, 0);
    SHOW(setrlimit(RLIMIT_FSIZE, &(struct rlimit){limit, limit}));
    SHOW(pwrite(fd, "abcdef", 6, limit - 2));
    SHOW(pwrite(fd, "abcdef", 6, limit));
    SHOW(ftruncate(fd, limit + 1));
}
