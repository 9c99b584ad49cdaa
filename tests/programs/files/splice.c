// splice, tee and vmsplice move data between files, pipes and memory.
#include "check.h"

int main(void) {
    int first[2], second[2], from = make_file("from", "0123456789"), to = make_file("to", "....");
    char text[16] = "";
    off_t in = 2, out = 1;
    CHECK(pipe(first) == 0 && pipe(second) == 0);
    SHOW(splice(from, &in, first[1], NULL, 4, 0));
    SHOW(vmsplice(first[1], &(struct iovec){"abc", 3}, 1, 0));
    SHOW(tee(first[0], second[1], 100, 0));
    SHOW(splice(first[0], NULL, to, &out, 100, 0));
    printf("%ld %ld %s\n", in, out, contents("to"));
    SHOW(vmsplice(second[0], &(struct iovec){text, sizeof text - 1}, 1, 0));
    SHOW_TEXT(text);
    SHOW(splice(first[0], NULL, second[1], NULL, 1, SPLICE_F_NONBLOCK));
    SHOW(splice(from, NULL, to, NULL, 1, 0));
}
