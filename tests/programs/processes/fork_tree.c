// A tree of fifteen processes adds up its size through exit statuses.
#include "check.h"

static int grow(int depth) {
    int size = 1, status;
    for (int i = 0; depth > 0 && i < 2; i++) {
        pid_t child = fork();
        CHECK(child >= 0);
        if (child == 0)
            _exit(grow(depth - 1));
    }
    while (wait(&status) > 0)
        size += WEXITSTATUS(status);
    CHECK(errno == ECHILD);
    return size;
}

int main(void) { SHOW(grow(3)); }
