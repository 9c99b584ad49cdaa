// MREMAP_FIXED moves pages, with their protection and code, over another mapping.
#include "check.h"

#include "code.h"

int main(void) {
    char *from = map_pages(3, PROT_RW, MAP_PRIVATE);
    char *to = map_pages(1, PROT_RW | PROT_EXEC, MAP_PRIVATE);
    int flags = MREMAP_MAYMOVE | MREMAP_FIXED;
    emit_return(to, 1);
    emit_return(from + PAGE, 2);
    CHECK(mprotect(from + PAGE, PAGE, PROT_READ | PROT_EXEC) == 0);
    SHOW(run_code(to));
    SHOW_OK(mremap(from, PAGE, PAGE, MREMAP_FIXED, to));
    SHOW_OK(mremap(from, PAGE, PAGE, flags, from));
    SHOW(mremap(from + PAGE, PAGE, PAGE, flags, to) == to);
    SHOW(run_code(to));
    SHOW_TEXT(probe(to));
    for (int i = 0; i < 3; i++)
        SHOW_TEXT(probe(from + i * PAGE));
}
