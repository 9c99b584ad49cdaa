// A shared futex is known by its page, whatever the address or the process.
#include "check.h"

static int *word;

static void wait_on_word(void) { CHECK(futex(word, FUTEX_WAIT, 0, NULL, NULL, 0) == 0); }

static void *waiter(UNUSED void *argument) {
    wait_on_word();
    return NULL;
}

static long wake(int *address) {
    long woken;
    while ((woken = futex(address, FUTEX_WAKE, 1, NULL, NULL, 0)) == 0)
        sleep_ms(1);
    return woken;
}

int main(void) {
    int fd = memfd_create("futex", 0);
    CHECK(ftruncate(fd, PAGE) == 0);
    word = map_file(fd, 1, PROT_RW, MAP_SHARED);
    int *alias = map_file(fd, 1, PROT_RW, MAP_SHARED);
    pid_t child = start_child(wait_on_word);
    SHOW(wake(alias));
    show_end("child", child);
    pthread_t thread = start_thread(waiter, NULL);
    SHOW(wake(alias));
    join_thread(thread);
}
