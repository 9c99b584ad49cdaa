// Each thread has its own name: inherited, cut to 15 bytes, and open to other threads.
#include "check.h"

static pthread_barrier_t step;

static void show_name(const char *label) {
    char name[16];
    CHECK(prctl(PR_GET_NAME, name) == 0);
    printf("%s: %s\n", label, name);
}

static void *worker(UNUSED void *argument) {
    show_name("inherited");
    CHECK(prctl(PR_SET_NAME, "a-name-that-is-too-long") == 0);
    pthread_barrier_wait(&step);
    pthread_barrier_wait(&step);
    show_name("renamed");
    return NULL;
}

int main(void) {
    char name[16] = "";
    pthread_barrier_init(&step, NULL, 2);
    CHECK(prctl(PR_SET_NAME, "leader") == 0);
    pthread_t thread = start_thread(worker, NULL);
    pthread_barrier_wait(&step);
    SHOW_ERROR(pthread_getname_np(thread, name, sizeof name));
    SHOW_TEXT(name);
    SHOW_ERROR(pthread_setname_np(thread, "from-outside"));
    pthread_barrier_wait(&step);
    join_thread(thread);
    show_name("main");
}
