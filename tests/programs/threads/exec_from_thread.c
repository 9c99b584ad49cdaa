// A thread that execs takes the process's id, and the other threads vanish.
#include "check.h"

static void *reader(void *fd) {
    printf("the old thread read \"%s\"\n", get((long)fd));
    return NULL;
}

static void *replace(UNUSED void *argument) {
    char id[16];
    sprintf(id, "%d", getpid());
    block(SIGUSR2);
    sleep_ms(10);
    exec_self(id);
}

int main(int argc, char **argv) {
    enum { IN = 20, OUT };
    if (argc > 1) {
        SHOW(getpid() == atoi(argv[1]));
        SHOW(gettid() == getpid());
        SHOW(is_blocked(SIGUSR2));
        put(OUT, "not stolen");
        sleep_ms(10);
        SHOW_TEXT(get(IN));
        return 0;
    }
    int ends[2];
    CHECK(pipe(ends) == 0 && dup2(ends[0], IN) == IN && dup2(ends[1], OUT) == OUT);
    start_thread(reader, (void *)IN);
    join_thread(start_thread(replace, NULL));
    return 1;
}
