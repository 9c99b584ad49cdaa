/* Does everything that a heap checker could mistake for a bug. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <locale.h>
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>
#include <wchar.h>

volatile long sink;

static void strings(size_t length) {
    char *a = malloc(length + 1), *b = malloc(length + 1), *raw = malloc(length), *printed;
    wchar_t *wide = calloc(length + 1, sizeof *wide), *wide_copy = calloc(length + 1, sizeof *wide);
    memset(a, 'a', length);
    a[length] = 0;
    wmemset(wide, 'w', length);
    strcpy(b, a);
    strncpy(raw, a, length);
    sink = strlen(a) + strnlen(raw, length) + strcmp(a, b) + strncmp(raw, a, length) +
           strcasecmp(a, b) + strncasecmp(a, raw, length) + memcmp(a, raw, length) +
           !strchr(a, 'x') + !strrchr(a, 'x') + !strchrnul(a, 'x') + !memchr(raw, 'x', length) +
           !memchr(a, 0, 9999) + !memrchr(raw, 'x', length) + !strstr(a, "ab") + !strstr(a, b) +
           !strcasestr(a, "AAB") + !memmem(raw, length, "ab", 2) + strspn(a, b) + strcspn(a, "xy") +
           !strpbrk(a, "xyz") + wcslen(wide) + !wcschr(wide, 'x') + !wcsrchr(wide, 'x') +
           wcscmp(wcscpy(wide_copy, wide), wide) + wcsnlen(wide, length) + strcoll(a, b);
    *b = 0;
    strncat(b, raw, length);
    *b = 0;
    strtok(strcat(b, a), ",;");
    sink = asprintf(&printed, "%s %.*s %ls", a, (int)length, raw, wide);
    sink = sscanf(printed, "%*s") + !getenv(a);
    free(strndup(raw, length));
    void *all[] = {a, b, raw, wide, wide_copy, printed};
    for (size_t i = 0; i < sizeof all / sizeof *all; i++)
        free(all[i]);
}

static void *churn(void *unused) {
    char *blocks[16] = {0};
    for (unsigned i = 0, size; i < 400; i++) {
        size = i % 97 ? i * 37 % 500 + 1 : 300000 + i * 100;
        char **block = &blocks[i * 7 % 16];
        *block = realloc(*block, size);
        (*block)[0] = (*block)[size - 1] = 1;
    }
    for (int i = 0; i < 16; i++)
        free(blocks[i]);
    return unused;
}

static void *holds(void *ready) {
    char *volatile only_here = malloc(11);
    pthread_barrier_wait(ready);
    pause();
    return only_here;
}

static void nothing(void) {}

int main(void) {
    setlocale(LC_ALL, "C.UTF-8");
    for (size_t length = 0; length < 70; length += 1 + length / 9)
        strings(length);
    for (int i = 0; i < 70; i++)
        atexit(nothing);
    pthread_t threads[3];
    for (int i = 0; i < 3; i++)
        pthread_create(&threads[i], NULL, churn, NULL);
    for (int i = 0; i < 3; i++)
        pthread_join(threads[i], NULL);
    if (!fork())
        _exit(!!churn(NULL));
    wait(NULL);
    pid_t child;
    posix_spawn(&child, "/bin/true", NULL, NULL, (char *[]){"true", NULL}, NULL);
    wait(NULL);
#ifndef STATIC
    sink = !dlopen("libm.so.6", RTLD_NOW) + !dlopen("no such library", RTLD_NOW);
#endif

    char *roomy = malloc(10), *large = malloc(1 << 20);
    memset(roomy, 1, malloc_usable_size(roomy));
    if (realloc(roomy, -(size_t)4096 / 2))
        abort();
    sink = roomy[9];
    free(large);
    void **mapped = mmap(NULL, 1 << 20, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
    mapped[5000] = roomy;
    roomy = NULL;
#ifdef __GLIBC__
    malloc_trim(0);
#endif

    static pthread_barrier_t ready;
    pthread_barrier_init(&ready, NULL, 2);
    pthread_create(&threads[0], NULL, holds, &ready);
    pthread_barrier_wait(&ready);
    char *volatile on_stack = malloc(12);
    exit(!on_stack);
}
