// MREMAP_DONTUNMAP moves the contents, and leaves empty pages behind.
#include "check.h"

int main(void) {
    char *old = map_pages(2, PROT_RW, MAP_PRIVATE);
    int flags = MREMAP_MAYMOVE | MREMAP_DONTUNMAP;
    strcpy(old, "moved");
    SHOW_OK(syscall(SYS_mremap, old, 2 * PAGE, 3 * PAGE, flags, NULL));
    char *new = (char *)syscall(SYS_mremap, old, 2 * PAGE, 2 * PAGE, flags, NULL);
    CHECK(new != MAP_FAILED);
    SHOW_TEXT(new);
    SHOW_TEXT(old);
    SHOW_TEXT(probe(old + PAGE));
}
