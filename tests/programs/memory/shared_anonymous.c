// Parent and child take turns on anonymous shared pages.
#include "check.h"

int main(void) {
    int ends[2];
    long *shared = map_pages(2, PROT_RW, MAP_SHARED), *far = shared + PAGE / sizeof *shared;
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    *shared = 1;
    pid_t child = fork();
    CHECK(child >= 0);
    for (int i = 0; i < 5; i++) {
        if (child == 0) {
            await_byte(ends[1]);
            *far = *shared * 3;
            put(ends[1], "x");
        } else {
            put(ends[0], "x");
            await_byte(ends[0]);
            SHOW(*shared = *far + 1);
        }
    }
    if (child)
        show_end("child", child);
}
