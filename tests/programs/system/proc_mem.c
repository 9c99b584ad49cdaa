// /proc/self/mem reads and writes the program's memory, even where it is read-only.
#include "check.h"

int main(void) {
    char *pages = map_pages(2, PROT_RW, MAP_PRIVATE), text[8] = "";
    int fd = open("/proc/self/mem", O_RDWR);
    strcpy(pages, "before");
    CHECK(fd >= 0 && munmap(pages + PAGE, PAGE) == 0);
    SHOW(pread(fd, text, 6, (off_t)pages));
    SHOW_TEXT(text);
    SHOW(pwrite(fd, "after", 6, (off_t)pages));
    SHOW_TEXT(pages);
    CHECK(mprotect(pages, PAGE, PROT_READ) == 0);
    SHOW(pwrite(fd, "forced", 7, (off_t)pages));
    SHOW_TEXT(pages);
    SHOW(pread(fd, text, 6, (off_t)pages + PAGE));
}
