// mincore reports touched pages as resident, one byte for each page.
#include "check.h"

int main(void) {
    char *pages = map_pages(4, PROT_RW, MAP_PRIVATE);
    unsigned char resident[4] = {8, 8, 8, 8};
    pages[0] = pages[2 * PAGE] = 1;
    SHOW(mincore(pages, 2 * PAGE + 1, resident));
    printf("%d %d %d %d\n", resident[0] & 1, resident[1] & 1, resident[2] & 1, resident[3]);
    SHOW(mincore(pages + 1, PAGE, resident));
    SHOW(mincore(pages, PAGE, map_pages(1, PROT_READ, MAP_PRIVATE)));
    CHECK(munmap(pages + 3 * PAGE, PAGE) == 0);
    SHOW(mincore(pages, 4 * PAGE, resident));
}
