// A handler mends a fault and the store runs once, a thousand times over.
#include "check.h"

static volatile sig_atomic_t faults;

static HANDLER(mend) {
    faults++;
    CHECK(mprotect((void *)((uintptr_t)info->si_addr & -PAGE), PAGE, PROT_RW) == 0);
}

int main(void) {
    volatile long *counters = map_pages(4, PROT_RW, MAP_PRIVATE);
    const long stride = PAGE / sizeof *counters;
    handle(SIGSEGV, mend, 0);
    for (int round = 0; round < 250; round++) {
        CHECK(mprotect((void *)counters, 4 * PAGE, round % 2 ? PROT_NONE : PROT_READ) == 0);
        for (int page = 0; page < 4; page++)
            counters[page * stride] += round + page;
    }
    SHOW(faults);
    for (int page = 0; page < 4; page++)
        SHOW(counters[page * stride]);
}
