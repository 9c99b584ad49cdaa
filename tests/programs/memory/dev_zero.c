// /dev/zero maps as anonymous memory, private or shared.
#include "check.h"

static char *private, *shared;

static void store(void) { *private = *shared = 7; }

int main(void) {
    int fd = open("/dev/zero", O_RDWR);
    private = map_file(fd, 2, PROT_RW, MAP_PRIVATE);
    shared = map_file(fd, 2, PROT_RW, MAP_SHARED);
    IN_CHILD(store);
    SHOW(*private);
    SHOW(*shared);
    SHOW_TEXT(probe(private + PAGE));
}
