// Two threads take turns through a condition variable, and a timed wait expires.
#include "check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int turn;

static void *play(void *side) {
    pthread_mutex_lock(&mutex);
    for (int i = 0; i < 100; i++) {
        while (turn % 2 != (long)side)
            pthread_cond_wait(&changed, &mutex);
        turn++;
        pthread_cond_broadcast(&changed);
    }
    pthread_mutex_unlock(&mutex);
    return NULL;
}

int main(void) {
    pthread_t other = start_thread(play, (void *)1);
    play(NULL);
    join_thread(other);
    SHOW(turn);
    struct timespec deadline = after_ms(CLOCK_REALTIME, 10);
    pthread_mutex_lock(&mutex);
    SHOW_ERROR(pthread_cond_timedwait(&changed, &mutex, &deadline));
}
