// The break grows and shrinks, gives back zeroed pages, and stops at another mapping.
#include "check.h"

static char *set_break(char *address) { return (char *)syscall(SYS_brk, address); }

int main(void) {
    char *start = set_break(NULL), *base = (char *)(((uintptr_t)start + PAGE - 1) & -PAGE);
    SHOW(set_break(base + 3 * PAGE + 5) - base);
    memset(base, 7, 4 * PAGE);
    SHOW(set_break(base + PAGE) - base);
    SHOW_TEXT(probe(base + PAGE));
    SHOW(set_break(base + 3 * PAGE) - base);
    printf("%d %d\n", base[0], base[PAGE]);
    SHOW(set_break((char *)PAGE) - base);
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE;
    SHOW_OK(mmap(base + 8 * PAGE, PAGE, PROT_READ, flags, -1, 0));
    SHOW(set_break(base + 16 * PAGE) - base);
    SHOW(set_break(start) == start);
}
