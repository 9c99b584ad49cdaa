// A call that has often gone to the same address must see what is there now.
#include "check.h"
#include "code.h"

static char *target;

static int call_often(void) {
    int total = 0;
    for (int i = 0; i < 100; i++)
        total += run_code(target);
    return total;
}

static void call_until_it_faults(void) {
    SHOW(call_often());
    CHECK(mprotect(target + CODE_SIZE - 1 - (uintptr_t)(target + CODE_SIZE - 1) % PAGE, PAGE,
                   PROT_READ) == 0);
    SHOW(call_often());
}

static void *pages_that_return(int value, long offset) {
    char *pages = map_pages(2, PROT_RW | PROT_EXEC, MAP_PRIVATE);
    emit_return(pages + offset, value);
    return pages;
}

int main(void) {
    const long offsets[] = {64, PAGE - 4}; // The second lies across two pages.
    for (int i = 0; i < COUNT(offsets); i++) {
        char *pages = pages_that_return(1, offsets[i]);
        target = pages + offsets[i];
        SHOW(call_often());

        emit_return(target, 2);
        SHOW(call_often());

        CHECK(mremap(pages_that_return(3, offsets[i]), 2 * PAGE, 2 * PAGE,
                     MREMAP_MAYMOVE | MREMAP_FIXED, pages) == pages);
        SHOW(call_often());

        int ends[2];
        char code[CODE_SIZE];
        emit_return(code, 4);
        CHECK(pipe(ends) == 0 && write(ends[1], code, CODE_SIZE) == CODE_SIZE);
        CHECK(read(ends[0], target, CODE_SIZE) == CODE_SIZE);
        SHOW(call_often());

        IN_CHILD(call_until_it_faults);
    }
}
