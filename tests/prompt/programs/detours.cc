// Ways into and out of a function other than a call and a return. Tests find lines by their tags.
#include <csetjmp>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <pthread.h>
#include <stdexcept>

static volatile int sink;
static std::jmp_buf back;

struct Early {
    Early() {
        sink = 1; // constructor
    }
} early;

static int compare(const void *left, const void *right) {
    return *(const int *)left - *(const int *)right; // callback
}

static void on_signal(int number) {
    sink = number; // handler
} // handler-end

static void jump() {
    std::longjmp(back, 1); // longjmp
}

static void fail() {
    throw std::runtime_error("failed"); // throw
}

static void *count(void *) {
    for (int i = 0; i < 3; i++) { // thread-loop
        sink = i;                 // thread-body
        sched_yield();            // thread-yield
    }
    return nullptr;
}

int main() {
    int numbers[] = {3, 1, 2};                  // first
    std::qsort(numbers, 3, sizeof(int), compare); // sort
    std::signal(SIGALRM, on_signal);            // after-sort
    std::raise(SIGALRM);                        // raise
    if (!setjmp(back))                          // setjmp
        jump();                                 // jump
    try {
        fail();                                 // fail
        sink = -1;
    } catch (const std::exception &) {          // catch
        sink = 2;                               // caught
    }
    pthread_t thread;
    pthread_create(&thread, nullptr, count, nullptr); // create
    count(nullptr);                             // own-count
    pthread_join(thread, nullptr);              // join
    return 0;
}
