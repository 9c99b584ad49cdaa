// mmap, munmap and mprotect refuse bad arguments, each with its own error.
#include "check.h"

int main(void) {
    int anonymous = MAP_PRIVATE | MAP_ANONYMOUS, fd = make_file("file", "text"), ends[2];
    int read_only = open("file", O_RDONLY), write_only = open("file", O_WRONLY);
    char *page = map_pages(1, PROT_RW, MAP_PRIVATE);
    CHECK(pipe(ends) == 0);
    SHOW_OK(mmap(NULL, 0, PROT_READ, anonymous, -1, 0));
    SHOW_OK(mmap(NULL, 1L << 62, PROT_READ, anonymous, -1, 0));
    SHOW_OK(mmap(NULL, PAGE, PROT_READ, MAP_ANONYMOUS, -1, 0));
    SHOW_OK(mmap(page + 1, PAGE, PROT_READ, anonymous | MAP_FIXED, -1, 0));
    SHOW_OK(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, 99, 0));
    SHOW_OK(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, fd, 1));
    SHOW_OK(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, ends[0], 0));
    SHOW_OK(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, write_only, 0));
    SHOW_OK(mmap(NULL, PAGE, PROT_RW, MAP_SHARED, read_only, 0));
    SHOW(mprotect(map_file(read_only, 1, PROT_READ, MAP_SHARED), PAGE, PROT_RW));
    SHOW(mprotect(map_file(read_only, 1, PROT_READ, MAP_PRIVATE), PAGE, PROT_RW));
    SHOW(mprotect(page + 1, PAGE, PROT_READ));
    SHOW(mprotect(page, PAGE, 0x1000));
    SHOW(mprotect(page, 0, PROT_NONE));
    SHOW(munmap(page + 1, PAGE));
    SHOW(munmap(page, 0));
    SHOW_OK(mmap(page, PAGE, PROT_READ, MAP_PRIVATE | MAP_FIXED, 99, 0));
    SHOW_TEXT(probe(page));
}
