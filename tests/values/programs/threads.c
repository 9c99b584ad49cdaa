/* Built as the library with -DLIBRARY, and as the program that loads it. */
#ifdef LIBRARY
__thread long padding = 1, loaded = 100;
void touch(long by) { loaded += by; }
#else
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>

__thread _Alignas(64) long own = 10;
static void (*touch)(long);

__attribute__((noinline)) void stop(void) { __asm__ volatile(""); }

static void *work(void *by) {
    own += (long)by;
    touch((long)by);
    errno = (long)by;
    stop();
    return 0;
}

int main(void) {
    touch = (void (*)(long))dlsym(dlopen(LOADED, RTLD_NOW), "touch");
    work((void *)1);
    pthread_t thread;
    pthread_create(&thread, 0, work, (void *)2);
    return pthread_join(thread, 0);
}
#endif
