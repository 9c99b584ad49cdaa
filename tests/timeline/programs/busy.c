/* A little of everything that a timeline has to get right, in few instructions. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PAGE = 4096 };

volatile long flag, counter;
char buffer[3 * PAGE];
static char *guarded;
static jmp_buf back;

static void mend(int number) {
    counter += number;
    mprotect(guarded, PAGE, PROT_READ | PROT_WRITE);
}

static void *work(void *unused) {
    for (int i = 0; i < 150; i++) {
        flag = 1; /* leaves no difference in its page */
        counter += i;
        flag = 0;
        if (i % 50 == 0)
            sched_yield();
    }
    return unused;
}

__attribute__((noinline)) void descend(int depth) {
    if (depth)
        descend(depth - 1);
    else if (counter % 2)
        longjmp(back, 1);
    counter++;
}

int main(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, work, NULL);
    work(NULL);
    pthread_join(thread, NULL);

    int source = open("/dev/urandom", O_RDONLY);
    char *moving = mmap(NULL, 2 * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    long *shared = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    guarded = mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    signal(SIGSEGV, mend);
    for (volatile int round = 0; round < 4; round++) {
        if (read(source, buffer + 1000 * round, PAGE + 5) < 0)
            return 1;
        memcpy(moving + PAGE - 100, buffer + round, 200);
        moving = mremap(moving, (2 + round) * PAGE, (3 + round) * PAGE, MREMAP_MAYMOVE);
        madvise(moving, PAGE, MADV_DONTNEED);
        guarded[round] = moving[PAGE + 1];
        mprotect(guarded, PAGE, PROT_READ);
        if (!setjmp(back))
            descend(3 + round);
        counter += round;
    }
    *shared = 1;
    if (!fork())
        _exit((*shared = counter) < 0);
    wait(NULL);
    return *shared != counter;
}
