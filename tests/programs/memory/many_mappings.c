// Two thousand mappings with alternating protections keep their contents.
#include "check.h"

int main(void) {
    static int *pages[2000];
    long sum = 0;
    for (int i = 0; i < COUNT(pages); i++) {
        pages[i] = map_pages(1, PROT_RW, MAP_PRIVATE);
        *pages[i] = i;
        if (i % 2)
            CHECK(mprotect(pages[i], PAGE, PROT_READ) == 0);
    }
    for (int i = 0; i < COUNT(pages); i++) {
        sum += *pages[i];
        CHECK(munmap(pages[i], PAGE) == 0);
    }
    SHOW(sum);
}
