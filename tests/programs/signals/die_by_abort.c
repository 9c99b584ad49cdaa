// abort runs the handler, and ends the program with SIGABRT when that returns.
#include "check.h"

static HANDLER(announce) { puts("handler"); }

int main(void) {
    handle(SIGABRT, announce, 0);
    block(SIGABRT);
    abort();
}
