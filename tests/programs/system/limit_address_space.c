// RLIMIT_AS refuses a mapping that exceeds it, and allows a small one.
#include "check.h"

int main(void) {
    int flags = MAP_PRIVATE | MAP_ANONYMOUS;
    SHOW(setrlimit(RLIMIT_AS, &(struct rlimit){64 << 20, 64 << 20}));
    SHOW_OK(mmap(NULL, 128 << 20, PROT_NONE, flags, -1, 0));
    char *small = mmap(NULL, 8 << 20, PROT_RW, flags, -1, 0);
    CHECK(small != MAP_FAILED);
    SHOW_TEXT(probe(small));
    SHOW_OK(mremap(small, 8 << 20, 128 << 20, MREMAP_MAYMOVE));
}
