// A mapped page past the end of its file raises SIGBUS until the file grows.
#include "check.h"

static int fd;
static char *pages;

static HANDLER(grow) {
    printf("%s, code %d, offset %ld\n", signal_name(sig), info->si_code,
           (char *)info->si_addr - pages);
    CHECK(pwrite(fd, "Z", 1, PAGE + 5) == 1);
}

int main(void) {
    fd = make_file("short", "abc");
    pages = map_file(fd, 3, PROT_RW, MAP_SHARED);
    SHOW(pages[PAGE - 1]);
    handle(SIGBUS, grow, 0);
    SHOW(*(volatile char *)(pages + PAGE + 5));
    SHOW_TEXT(probe(pages + 2 * PAGE));
    SHOW(write(make_file("copy", ""), pages + 2 * PAGE, 1));
    SHOW_TEXT(probe((char *)map_file(fd, 3, PROT_RW, MAP_PRIVATE) + 2 * PAGE));
    CHECK(ftruncate(fd, 1) == 0);
    SHOW_TEXT(probe(pages + PAGE));
    SHOW_TEXT(pages);
}
