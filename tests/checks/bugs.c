/* One heap bug a function. A comment names the finding that its line should get. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

struct node {
    struct node *next;
    long value;
};

volatile long sink;
void *volatile kept;

static void accesses(void) {
    int *numbers = malloc(5 * sizeof *numbers); /* numbers allocated */
    for (int i = 0; i < 6; i++)
        numbers[i] = 0; /* heap-overflow: write of 4 bytes, 0 bytes after a block of 20 bytes */
    for (int i = 0; i < 3; i++)
        sink = numbers[-1]; /* heap-overflow: read of 4 bytes, 4 bytes before a block of 20 */
    free(numbers);          /* numbers freed */
    sink = numbers[4];      /* use-after-free: read of 4 bytes, 16 bytes into a freed block */

    char *small = calloc(3, 7), *blocker = malloc(40), *moved = realloc(small, 5000);
    sink = small[20]; /* use-after-free: read of 1 byte, 20 bytes into a freed block of 21 */
    moved = realloc(moved, 4000);
    sink = moved[4000]; /* heap-overflow: read of 1 byte, 0 bytes after a block of 4,000 */
    free(moved);
    free(blocker);

    void *aligned;
    if (posix_memalign(&aligned, 256, 100))
        abort();
    sink = ((char *)aligned)[100]; /* heap-overflow: read of 1 byte, a block of 100 */
    free(aligned);
    char *page = aligned_alloc(64, 64), *array = reallocarray(NULL, 3, 11);
    sink = page[64];  /* heap-overflow: read of 1 byte, a block of 64 */
    sink = array[33]; /* heap-overflow: read of 1 byte, a block of 33 */
    free(page);
    free(array);
}

static void strings(const char *nine) {
    char *text = malloc(9), copy[64];
    strcpy(text, nine); /* heap-overflow: write of 10 bytes, running 1 byte past its end */
    memcpy(copy, text, 11); /* heap-overflow: read of 11 bytes, running 2 bytes past its end */
    memset(text, 0, 10);    /* heap-overflow: write of 10 bytes */
    free(text);
    char *neighbour = strdup(nine), *gone = strdup("a string that is longer than the links");
    free(gone);
    sink = strlen(gone + 20); /* use-after-free: read of */
    snprintf(copy, sizeof copy, "%s", gone + 20); /* use-after-free: read of */
    free(neighbour);
}

static void kernel(void) {
    sink = memfd_create("scratch", 0); /* fd-leak: from memfd_create of "scratch" */
    int zero = open("/dev/zero", O_RDONLY);
    int null = open("/dev/null", O_WRONLY), ends[2];
    char *buffer = malloc(10);
    sink = read(zero, buffer, 12); /* heap-overflow: write of 12 bytes by the system call read */
    free(buffer);
    sink = write(null, buffer, 10); /* use-after-free: read of 10 bytes by the system call write */
    close(null);
    close(zero);
    sink = pipe(ends); /* fd-leak: from pipe */
    close(ends[0]);
}

static struct node *list_of(int length) {
    struct node *head = NULL;
    while (length--) {
        struct node *node = malloc(sizeof *node); /* leak: 16 bytes in 1 block, 64 bytes in 4 */
        *node = (struct node){head, 0};
        head = node;
    }
    return head;
}

static void *in_thread(void *unused) {
    volatile char *lost = malloc(77); /* leak: 77 bytes in 1 block */
    sink = lost[77];                  /* heap-overflow: a block of 77 */
    return unused;
}

static void leaks(void) {
    static __thread void *volatile own;
    pthread_t thread;
    pthread_create(&thread, NULL, in_thread, NULL);
    pthread_join(thread, NULL);
    kept = calloc(1, 300);
    own = calloc(1, 301);
    ((void **)kept)[3] = (char *)calloc(1, 302) + 50;
    list_of(5);
    for (int i = 0; i < 7; i++)
        sink = !calloc(1, 1000); /* leak: 7,000 bytes in 7 blocks */
    sink = own != NULL;
}

static void forked(void) {
    char *inherited = malloc(50); /* inherited allocated */
    if (!fork()) {
        free(inherited);
        sink = inherited[30]; /* in the child */
        execl("/bin/true", "true", NULL);
    }
    wait(NULL);
    sink = inherited[30];
    free(inherited);
}

static long value_of(struct node *node) {
    return node->value; /* stale read */
}

/* The allocator gives each new block the memory of the one before. */
static int reused(void) {
    struct node *old = malloc(sizeof *old), *cached = old; /* first tenant */
    free(old);                                             /* first tenant freed */
    struct node *new = malloc(sizeof *new);
    *new = (struct node){NULL, 'x'};
    if (cached == new)
        sink = new->value;
    sink = value_of(old);
    sink = strlen((char *)&old->value); /* stale string */
    new = realloc(new, sizeof *new + 1);
    sink = new->value;
    free(old); /* stale free */
    return old != new;
}

int main(int argc, char **argv) {
    char *block = malloc(argc > 1 && argv[1][0] == 'u' ? 1 << 20 : 48);
    switch (argc > 1 ? argv[1][0] : 0) {
    case 'd':
        free(block);
        free(block); /* freed twice */
        return 0;
    case 'i':
        free(block + 16); /* freed inside */
        return 0;
    case 's':
        free(&argc); /* freed on the stack */
        return 0;
    case 'r':
        free(block);
        return reused();
    case 'u':
        free(block);
        return block[5000]; /* unmapped */
    }
    free(block);
    static void *volatile company[5]; /* or musl would unmap what is freed */
    for (int i = 0; i < 5; i++)
        company[i] = malloc(16 * i + 8);
    forked();
    accesses();
    strings("123456789");
    kernel();
    leaks();
    return 0;
}
