// MAP_32BIT places a mapping in the first two gigabytes.
#include "check.h"

int main(void) {
    char *page = map_pages(1, PROT_RW, MAP_PRIVATE | MAP_32BIT);
    SHOW((uintptr_t)page < 1UL << 31);
    SHOW_TEXT(probe(page));
}
