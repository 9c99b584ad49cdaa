// setuid, which libc repeats in each thread by signal, disturbs no blocked call.
#include "check.h"

static int ends[2];

static void *reader(UNUSED void *argument) {
    SHOW_TEXT(get(ends[0]));
    return NULL;
}

int main(void) {
    CHECK(pipe(ends) == 0);
    pthread_t thread = start_thread(reader, NULL);
    sleep_ms(10);
    SHOW(setgid(getgid()));
    SHOW(setuid(getuid()));
    put(ends[1], "undisturbed");
    join_thread(thread);
}
