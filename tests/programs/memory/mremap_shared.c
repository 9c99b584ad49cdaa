// mremap shows more of a mapped file, and duplicates a shared mapping.
#include "check.h"

int main(void) {
    int fd = make_file("file", "first");
    CHECK(pwrite(fd, "second", 6, PAGE) == 6);
    char *shared = map_file(fd, 1, PROT_RW, MAP_SHARED);
    char *private = map_file(fd, 1, PROT_RW, MAP_PRIVATE);
    close(fd);
    private[0] = 'F';
    CHECK((private = mremap(private, PAGE, 2 * PAGE, MREMAP_MAYMOVE)) != MAP_FAILED);
    printf("%s %s\n", private, private + PAGE);
    CHECK((shared = mremap(shared, PAGE, 2 * PAGE, MREMAP_MAYMOVE)) != MAP_FAILED);
    SHOW_TEXT(shared + PAGE);
    char *twin = mremap(shared, 0, PAGE, MREMAP_MAYMOVE);
    CHECK(twin != MAP_FAILED);
    strcpy(twin, "twins");
    SHOW_TEXT(shared);
    SHOW_TEXT(contents("file"));
}
