// libc finds the bounds of the main stack, which hold the locals and follow the limit.
#include "check.h"

int main(int argc, char **argv) {
    pthread_attr_t attributes;
    struct rlimit limit;
    void *bottom;
    size_t size;
    CHECK(pthread_getattr_np(pthread_self(), &attributes) == 0);
    CHECK(pthread_attr_getstack(&attributes, &bottom, &size) == 0);
    CHECK(getrlimit(RLIMIT_STACK, &limit) == 0);
    SHOW((uintptr_t)&size - (uintptr_t)bottom < size);
    SHOW(size <= limit.rlim_cur && size > 1 << 20);
    SHOW(environ == argv + argc + 1);
    SHOW((uintptr_t)(argv - 1) % 16);
    SHOW((long)argv[-1]);
}
