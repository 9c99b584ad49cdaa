/* Hangs in the way that its argument names, until its alarm kills it. */
#define _GNU_SOURCE
#include <pthread.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

pthread_mutex_t left = PTHREAD_MUTEX_INITIALIZER, right = PTHREAD_MUTEX_INITIALIZER;
pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;
pthread_cond_t never = PTHREAD_COND_INITIALIZER;
pthread_barrier_t ready;
const char *mode;

static int is(const char *name) {
    return !strcmp(mode, name);
}

static void *other(void *unused) {
    pthread_setname_np(pthread_self(), "worker");
    if (is("rwlock")) {
        pthread_rwlock_rdlock(&table);
        pthread_rwlock_unlock(&table);
        pthread_rwlock_rdlock(&table); /* table taken */
    } else {
        pthread_mutex_lock(&right); /* right taken */
    }
    pthread_barrier_wait(&ready);
    if (is("slow"))
        pause();
    if (!is("ended"))
        pthread_mutex_lock(&left); /* other waits */
    return unused;
}

int main(int argc, char **argv) {
    pthread_t thread;
    mode = argv[argc - 1];
    pthread_barrier_init(&ready, NULL, 2);
    pthread_mutex_lock(&left);
    pthread_mutex_unlock(&left);
    pthread_mutex_lock(&left); /* left taken */
    if (!is("self") && !is("condition")) {
        pthread_create(&thread, NULL, other, NULL);
        pthread_barrier_wait(&ready);
    }
    if (is("ended"))
        pthread_join(thread, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 400000}, NULL);
    if (is("self"))
        pthread_mutex_lock(&left);
    if (is("condition"))
        pthread_cond_wait(&never, &left);
    if (is("join"))
        pthread_join(thread, NULL);
    if (is("rwlock"))
        pthread_rwlock_wrlock(&table);
    pthread_mutex_lock(&right); /* main waits */
}
