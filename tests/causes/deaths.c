/* Dies in the way that its argument names. Comments mark lines for the tests to find. */
#include <assert.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define APART __attribute__((noinline))
#define KEEP(pointer) __asm__ volatile("" : : "r"(pointer) : "memory")

struct node {
    struct node *next;
    long value;
    void (*visit)(void);
};

struct node *volatile head;
volatile long zero, sum;
volatile size_t too_many = 72;
char letters[100];

APART long value_of(struct node *node) {
    return node->value; /* fault */
}

APART void null(void) {
    head = calloc(1, sizeof *head);
    head->next = (struct node *)zero; /* null */
    sum = value_of(head->next);
}

APART void wild(void) {
    head = (struct node *)0x4142434445464748; /* wild */
    sum = value_of(head);
}

APART void freed(void) {
    head = malloc(sizeof *head); /* freed allocation */
    head->next = head;
    free(head); /* freed release */
    sum = value_of(head->next); /* freed use */
}

APART void unmapped(void) {
    head = malloc(1 << 20);
    free(head); /* unmapped release */
    sum = value_of(head);
}

APART void bin(void) {
    char *volatile block = malloc(2000);
    head = malloc(sizeof *head);
    free(block);
    memcpy(block, letters, too_many - 56); /* bin */
    head = malloc(3000);
}

APART void blank(void) {
    head = malloc(sizeof *head);
    head->visit = (void *)zero;
    free(head);
    head = malloc(sizeof *head); /* blank */
    sum = value_of((struct node *)head->visit);
}

APART void gone(void) {
    head = mmap(0, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    munmap(head, 4096); /* gone */
    sum = value_of(head);
}

APART void overrun(void) {
    char *name = malloc(24);
    head = malloc(sizeof *head);
    head->next = head;
    memcpy(name, letters, too_many - 32); /* overrun */
    KEEP(name);
    sum = value_of(head->next);
}

APART void callback(void) {
    head = malloc(sizeof *head);
    head->visit = (void (*)(void))0x1234; /* callback */
    head->visit();
    sum++;
}

APART void readonly(void) {
    head = (struct node *)"a literal that is long enough"; /* readonly */
    head->value = 1;
}

APART void division(void) {
    zero = 0; /* division */
    sum = sum / zero;
}

APART void assertion(void) {
    assert(sum > 40 && "sum is small"); /* assertion */
}

APART void twice(void) {
    head = malloc(sizeof *head);
    free(head); /* twice release */
    free(head);
}

APART void interior(void) {
    head = calloc(4, sizeof *head);
    free(head + 1);
}

APART void header(void) {
    char *name = malloc(24);
    memcpy(name, letters, too_many - 40); /* header */
    KEEP(name);
    head = malloc(5000);
}

APART __attribute__((no_stack_protector)) void smash(void) {
    char buffer[16];
    memcpy(buffer, letters, too_many); /* smash */
    KEEP(buffer);
}

APART void canary(void) {
    char buffer[16];
    memcpy(buffer, letters, too_many - 40); /* canary */
    KEEP(buffer);
}

APART long descend(long depth) {
    long below = descend(depth + 1);
    KEEP(below);
    return below + depth;
}

APART void recursion(void) {
    sum = descend(0);
}

static void on_fault(int number) {
    signal(number, SIG_DFL);
    raise(number);
}

APART void reraised(void) {
    signal(SIGSEGV, on_fault);
    null();
}

static void *worker(void *unused) {
    null();
    return unused;
}

APART void threaded(void) {
    pthread_t thread;
    pthread_create(&thread, 0, worker, 0);
    pthread_join(thread, 0);
    sum++;
}

APART void child(void) {
    if (!fork())
        null();
    wait(0);
}

APART void killed(void) {
    if (!fork())
        _exit(kill(getppid(), SIGTERM));
    for (;;)
        pause();
}

APART void broken_pipe(void) {
    int ends[2];
    if (!pipe(ends) && !close(ends[0]))
        sum = write(ends[1], "", 1);
}

APART void trap(void) {
    __builtin_trap();
}

APART void fine(void) {
}

#define WAY(name) {#name, name}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*die)(void);
    } ways[] = {
        WAY(null),     WAY(wild),     WAY(freed),    WAY(unmapped),  WAY(overrun),
        WAY(callback), WAY(readonly), WAY(division), WAY(assertion), WAY(twice),
        WAY(interior), WAY(header),   WAY(smash),    WAY(canary),    WAY(recursion),
        WAY(reraised), WAY(threaded), WAY(child),    WAY(killed),    WAY(broken_pipe),
        WAY(trap),     WAY(bin),      WAY(blank),    WAY(gone),      WAY(fine),
    };
    memset(letters, 'x', sizeof letters); /* letters */
    for (size_t i = 0; i < sizeof ways / sizeof *ways; i++)
        if (argc > 1 && !strcmp(argv[1], ways[i].name))
            ways[i].die();
    return 0;
}
