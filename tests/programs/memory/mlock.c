// Locked pages cannot be discarded or invalidated, and holes cannot be locked or synced.
#include "check.h"

int main(void) {
    char *pages = map_pages(2, PROT_RW, MAP_PRIVATE);
    CHECK(munmap(pages + PAGE, PAGE) == 0);
    SHOW(mlock(pages + 10, 10));
    SHOW(madvise(pages, PAGE, MADV_DONTNEED));
    SHOW(msync(pages, PAGE, MS_INVALIDATE));
    SHOW(munlock(pages, PAGE));
    SHOW(madvise(pages, PAGE, MADV_DONTNEED));
    SHOW(mlock2(pages, PAGE, MLOCK_ONFAULT));
    SHOW(mlock(pages + PAGE, PAGE));
    SHOW(msync(pages, 2 * PAGE, MS_SYNC));
    SHOW(mlockall(0));
    SHOW(munlockall());
}
