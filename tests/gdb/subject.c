/* A scene for each argument. Tests find a line by the word in its comment. */
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

int total, seen, handled;
double ratio = 2.5;
__thread int mine = 7;
static pthread_barrier_t together; /* so that both workers exist at every turn */

int square(int n) {
    int result = n * n; /* square */
    return result;
}

double scale(double by) {
    return ratio * by;
}

static int plain(void) {
    for (int i = 1; i <= 3; i++) {
        total += square(i); /* add */
        mine++;             /* added */
    }
    seen = total;               /* read */
    printf("total %d\n", seen); /* print */
    return 3;
}

static void turn(long who) {
    __atomic_fetch_add(&total, 1, __ATOMIC_SEQ_CST); /* turn */
}

static void *work(void *who) {
    mine = 100 * (long)who;
    pthread_barrier_wait(&together);
    for (int i = 0; i < 5; i++) {
        turn((long)who); /* work */
        sched_yield();   /* yield */
        seen++;          /* yielded */
    }
    pthread_barrier_wait(&together);
    return NULL;
}

static int threads(void) {
    pthread_t workers[2];
    pthread_barrier_init(&together, NULL, 2);
    for (long i = 0; i < 2; i++)
        pthread_create(&workers[i], NULL, work, (void *)(i + 1));
    for (long i = 0; i < 2; i++)
        pthread_join(workers[i], NULL);
    return 0; /* joined */
}

static void handler(int number) {
    handled = number; /* handler */
}

static int signals(void) {
    signal(SIGUSR1, handler);
    signal(SIGALRM, handler);
    raise(SIGALRM);          /* quiet */
    raise(SIGUSR1);          /* loud */
    int *nowhere = (int *)8; /* after */
    return *nowhere;         /* crash */
}

#ifdef DYNAMIC
static int plugin(const char *path) {
    void *library = dlopen(path, RTLD_NOW); /* open */
    int (*triple)(int) = (int (*)(int))dlsym(library, "triple");
    total = triple(5);
    dlclose(library);
    return 0; /* closed */
}
#endif

int main(int argc, char **argv) {
    const char *scene = argc > 1 ? argv[1] : "plain";
    if (!strcmp(scene, "threads"))
        return threads();
    if (!strcmp(scene, "signals"))
        return signals();
    if (!strcmp(scene, "exec"))
        execv(argv[2], argv + 2); /* exec */
    if (!strcmp(scene, "map")) {
        char *shared = mmap(NULL, 4096, PROT_READ, MAP_SHARED, open(argv[2], O_RDWR), 0);
        return shared == MAP_FAILED; /* mapped */
    }
#ifdef DYNAMIC
    if (!strcmp(scene, "plugin"))
        return plugin(argv[2]);
#endif
    return plain();
}
