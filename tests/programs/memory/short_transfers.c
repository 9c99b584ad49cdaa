// A transfer stops short where its buffer stops being accessible.
#include "check.h"

int main(void) {
    char *pages = map_pages(2, PROT_RW, MAP_PRIVATE), *edge = pages + PAGE;
    int fd = make_file("file", "");
    memset(pages, 'x', 2 * PAGE);
    CHECK(write(fd, pages, 2 * PAGE) == 2 * PAGE && lseek(fd, 0, SEEK_SET) == 0);
    memset(pages, 0, 2 * PAGE);
    CHECK(mprotect(edge, PAGE, PROT_READ) == 0);
    SHOW(read(fd, pages, 2 * PAGE));
    SHOW(lseek(fd, 0, SEEK_CUR));
    printf("%d %d\n", edge[-1], edge[0]);
    CHECK(munmap(edge, PAGE) == 0);
    SHOW(preadv(fd, (struct iovec[]){{pages, 64}, {edge, 64}}, 2, 0));
    SHOW(write(make_file("copy", ""), pages, 2 * PAGE));
    SHOW(read(make_file("small", "fits"), edge - 4, PAGE));
    memcpy(edge - 5, "file", 5);
    SHOW(access(edge - 5, F_OK));
    edge[-1] = 'x';
    SHOW(access(edge - 5, F_OK));
}
