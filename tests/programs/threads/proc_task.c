// /proc/self/task lists exactly the program's threads.
#include "check.h"

#include <dirent.h>

static pthread_barrier_t step;
static pid_t worker_id;

static void *worker(UNUSED void *argument) {
    char link[64] = "", expected[64];
    worker_id = gettid();
    CHECK(readlink("/proc/thread-self", link, sizeof link - 1) > 0);
    sprintf(expected, "%d/task/%d", getpid(), gettid());
    SHOW(strcmp(link, expected) == 0);
    pthread_barrier_wait(&step);
    sleep_forever();
}

int main(void) {
    int known = 0, unknown = 0;
    pthread_barrier_init(&step, NULL, 2);
    start_thread(worker, NULL);
    pthread_barrier_wait(&step);
    DIR *tasks = opendir("/proc/self/task");
    CHECK(tasks);
    for (struct dirent *entry; (entry = readdir(tasks));) {
        pid_t id = atoi(entry->d_name);
        if (id == gettid() || id == worker_id)
            known++;
        else if (id)
            unknown++;
    }
    SHOW(known);
    SHOW(unknown);
}
