// Two adjacent mappings of one memfd form a ring, with no system call in between.
#include "check.h"

int main(void) {
    int fd = memfd_create("ring", 0);
    CHECK(ftruncate(fd, PAGE) == 0);
    char *ring = map_pages(2, PROT_NONE, MAP_PRIVATE);
    for (int i = 0; i < 2; i++)
        CHECK(mmap(ring + i * PAGE, PAGE, PROT_RW, MAP_SHARED | MAP_FIXED, fd, 0) != MAP_FAILED);
    strcpy(ring + PAGE - 5, "wrap around");
    SHOW_TEXT(ring);
    volatile int *first = (int *)(ring + 64), *second = (int *)(ring + PAGE + 64);
    for (int i = 0; i < 100; i++) {
        *first += 1;
        *second += 2;
    }
    SHOW(*first);
    SHOW(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, PAGE));
    SHOW(*second);
}
