// Vectored calls fill their pieces in order, and only as far as the data goes.
#include "check.h"

int main(void) {
    char first[4] = "...", second[8] = ".......";
    struct iovec out[] = {{"ab", 2}, {NULL, 0}, {"cde", 3}}, in[] = {{first, 3}, {second, 7}};
    static struct iovec many[IOV_MAX + 1];
    int fd = make_file("file", "");
    SHOW(writev(fd, out, 3));
    SHOW(preadv(fd, in, 2, 0));
    printf("%s %s\n", first, second);
    SHOW(pwritev2(fd, out, 1, 0, RWF_APPEND));
    SHOW(pwritev(fd, out + 2, 1, 1));
    SHOW(preadv2(fd, in, 2, -1, 0));
    printf("%s %s\n", first, second);
    SHOW_TEXT(contents("file"));
    SHOW(preadv2(fd, in, 2, 0, 1 << 30));
    SHOW(readv(fd, many, IOV_MAX));
    SHOW(readv(fd, many, IOV_MAX + 1));
    SHOW(readv(fd, &(struct iovec){first, -1}, 1));
}
