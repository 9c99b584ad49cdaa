// The file system says where a file's data lies, or that it cannot.
#include "check.h"

#include <linux/fiemap.h>
#include <linux/fs.h>

int main(void) {
    int fd = make_file("file", "start");
    CHECK(pwrite(fd, "far", 3, 256 * PAGE) == 3);
    struct fiemap *map = calloc(1, sizeof *map + 4 * sizeof(struct fiemap_extent));
    map->fm_length = FIEMAP_MAX_OFFSET;
    map->fm_extent_count = 4;
    SHOW(ioctl(fd, FS_IOC_FIEMAP, map));
    for (unsigned i = 0; i < map->fm_mapped_extents; i++)
        SHOW(map->fm_extents[i].fe_logical);
}
