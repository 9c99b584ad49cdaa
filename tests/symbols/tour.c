/* Calls mark() from many kinds of stack. */
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#define APART __attribute__((noinline))

volatile int total;
enum colour { RED, GREEN = 5 };
struct point {
    int x, y;
} origin = {1, 2};
typedef enum colour colour_t;
colour_t shade = GREEN;

APART int mark(int value) {
    total += value;
    return total;
}

#include "tour.h"

static inline int twice_clamped(int value) {
    int first = clamp(value, 3);
    return first + clamp(value + total, 4);
}

APART int descend(int depth) {
    if (!depth)
        return mark(1) * 2;
    int below = descend(depth - 1);

    total += below;
    return below;
}

APART int last_hop(int value) {
    return mark(value + 1);
}

APART int first_hop(int value) {
    return last_hop(value * total);
}

static int compare(const void *left, const void *right) {
    return mark(0) * 0 + *(const int *)left - *(const int *)right;
}

static void on_signal(int number) {
    total = mark(number) + 1;
}

static void *work(void *argument) {
    total = mark(7) + 1;
    return argument;
}

APART int variable_frame(int size) {
    char text[size];
    memset(text, 'x', sizeof text);
    text[size - 1] = 0;
    for (int at = 0; at < size; at++) {
        int letter = text[at];
        total += letter;
    }
    return mark((int)strlen(text)) + text[1];
}

int generated(void);

int main(int count, char **arguments) {
    int pair[] = {2, count};
    total += descend(count + 1);
    total += twice_clamped(count + 8);
    total += first_hop(count);
    qsort(pair, 2, sizeof *pair, compare);
    signal(SIGUSR1, on_signal);
    raise(SIGUSR1);
    total += variable_frame(count + 20);
    total += generated();
    pthread_t thread;
    pthread_create(&thread, NULL, work, arguments);
    pthread_join(thread, NULL);
    return 0;
}

#line 500 "grammar.y"
APART int generated(void) {
    return mark(9) + 1;
}
