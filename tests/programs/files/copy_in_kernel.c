// sendfile and copy_file_range advance either the given offset or the file's.
#include "check.h"

#include <sys/sendfile.h>

int main(void) {
    int from = make_file("from", "0123456789"), to = make_file("to", "");
    off_t in = 6, out = 1;
    SHOW(sendfile(to, from, &in, 100));
    SHOW(in);
    SHOW(sendfile(to, from, NULL, 3));
    SHOW_TEXT(contents("to"));
    in = 4;
    SHOW(copy_file_range(from, &in, to, &out, 2, 0));
    printf("%ld %ld\n", in, out);
    SHOW(copy_file_range(from, NULL, to, NULL, 100, 0));
    SHOW_TEXT(contents("to"));
    SHOW(copy_file_range(from, NULL, to, NULL, 1, 1));
}
