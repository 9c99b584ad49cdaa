// A reserve of 64 GB costs nothing, and scattered pages of it can be put to use.
#include "check.h"

static const long size = 64L << 30, step = 4L << 30;
static char *reserve;

static void add_up(void) {
    long sum = 0;
    for (long offset = 0; offset < size; offset += step)
        sum += reserve[offset];
    SHOW(sum);
}

int main(void) {
    reserve = map_pages(size / PAGE, PROT_NONE, MAP_PRIVATE | MAP_NORESERVE);
    for (long offset = 0; offset < size; offset += step) {
        CHECK(mprotect(reserve + offset, PAGE, PROT_RW) == 0);
        reserve[offset] = offset / step;
    }
    SHOW_TEXT(probe(reserve + size - 1));
    IN_CHILD(add_up);
    SHOW(munmap(reserve, size));
    char *sparse = map_pages((1L << 30) / PAGE, PROT_RW, MAP_PRIVATE | MAP_NORESERVE);
    SHOW_TEXT(probe(sparse + (1L << 29)));
}
