/* Calls of known number and depth, in two threads, with a signal and a longjmp. */
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

static jmp_buf escape;

static void leaf(void) {
    for (volatile int i = 0; i < 300; i++)
        ;
}

static void branch(int levels) {
    leaf();
    if (levels) {
        branch(levels - 1);
        branch(levels - 1);
    }
}

static void handler(int number) {
    leaf();
}

static void leave(void) {
    branch(2);
    longjmp(escape, 1);
}

static void *worker(void *unused) {
    branch(5);
    return unused;
}

int main(void) {
    pthread_t thread;
    if (!fork())
        return write(1, "from the child\n", 15);
    wait(0);
    signal(SIGUSR1, handler);
    pthread_create(&thread, 0, worker, 0);
    branch(4);
    raise(SIGUSR1);
    if (!setjmp(escape))
        leave();
    pthread_join(thread, 0);
}
