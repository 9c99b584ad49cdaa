// Random bytes fill just their buffer and differ each time, so replay has to store them.
#include "check.h"

#include <sys/random.h>

int main(void) {
    char first[33] = {0}, second[33] = {0};
    SHOW(getrandom(first, 32, 0));
    SHOW(getrandom(second, 32, GRND_NONBLOCK));
    SHOW(memcmp(first, second, 32) != 0);
    memcpy(first, second, 32);
    SHOW(read(open("/dev/urandom", O_RDONLY), second, 32));
    SHOW(memcmp(first, second, 32) != 0);
    SHOW(first[32] | second[32]);
    SHOW(getrandom(first, 1, 0x100));
}
