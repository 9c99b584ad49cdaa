// New descriptors take the lowest free number, and the standard ones can be replaced.
#include "check.h"

int main(void) {
    SHOW(make_file("file", "text"));
    SHOW(dup(3));
    SHOW(dup(3));
    SHOW(close(4));
    SHOW(close(4));
    SHOW(dup(3));
    SHOW(dup2(3, 3));
    SHOW(dup3(3, 3, 0));
    SHOW(dup2(99, 4));
    SHOW(dup2(3, -1));
    SHOW(close(0));
    SHOW(open("file", O_RDONLY));
    SHOW(dup2(3, 2));
    put(2, "TE");
    SHOW_TEXT(get(0));
    SHOW(lseek(5, 0, SEEK_CUR));
}
