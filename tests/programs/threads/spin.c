// Threads that spin without any system call do not starve each other.
#include "check.h"

static atomic_int turn;

static void *play(void *side) {
    for (int i = (long)side; i < 4; i += 2) {
        while (turn != i) {
        }
        printf("turn %d\n", i);
        turn++;
    }
    return NULL;
}

int main(void) {
    pthread_t other = start_thread(play, (void *)1);
    play(NULL);
    join_thread(other);
}
