// A loop without system calls sees another process's store.
#include "check.h"

static atomic_int *words;

static void answer(void) {
    words[1] = 1;
    usleep(200);
    words[0] = 42;
}

int main(void) {
    words = map_pages(1, PROT_RW, MAP_SHARED);
    pid_t child = start_child(answer);
    while (!words[1])
        usleep(50);
    while (!words[0]) {
    }
    SHOW(words[0]);
    show_end("child", child);
}
