// Most of the address space can be reserved, as ThreadSanitizer does, and parts of it used.
#include "check.h"

int main(void) {
    const long size = 1L << 41;
    char *reserves[56];
    for (int i = 0; i < COUNT(reserves); i++)
        reserves[i] = map_pages(size / PAGE, PROT_NONE, MAP_PRIVATE | MAP_NORESERVE);
    char *middle = reserves[7] + size / 2;
    unsigned char resident = 9;
    SHOW(mincore(middle, PAGE, &resident));
    SHOW(resident & 1);
    SHOW(madvise(reserves[7], size, MADV_DONTNEED));
    SHOW(mprotect(middle, 2 * PAGE, PROT_RW));
    strcpy(middle + PAGE - 3, "across");
    SHOW_TEXT(probe(middle - 1));
    SHOW(mprotect(reserves[7], size, PROT_NONE));
    SHOW(mprotect(middle - PAGE, 4 * PAGE, PROT_READ));
    SHOW_TEXT(middle + PAGE - 3);
    for (int i = 0; i < COUNT(reserves); i++)
        CHECK(munmap(reserves[i], size) == 0);
}
