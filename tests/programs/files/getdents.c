// getdents64 lists every entry once, with its type, through a small buffer.
#include "check.h"

#include <dirent.h>

int main(void) {
    _Alignas(struct dirent64) char buffer[sizeof(struct dirent64)];
    int counts[16] = {0}, sum = 0;
    for (int i = 1; i <= 50; i++) {
        sprintf(buffer, "%d", i);
        close(make_file(buffer, ""));
    }
    CHECK(mkdir("folder", 0700) == 0 && symlink("1", "link") == 0 && mkfifo("fifo", 0600) == 0);
    int fd = open(".", O_RDONLY);
    SHOW(getdents64(fd, buffer, 8));
    for (long length; (length = getdents64(fd, buffer, sizeof buffer)) > 0;) {
        for (long offset = 0; offset < length;) {
            struct dirent64 *entry = (void *)(buffer + offset);
            counts[entry->d_type]++;
            sum += atoi(entry->d_name);
            offset += entry->d_reclen;
        }
    }
    printf("%d files adding up to %d, %d folders, %d link, %d fifo\n", counts[DT_REG], sum,
           counts[DT_DIR], counts[DT_LNK], counts[DT_FIFO]);
    SHOW(lseek(fd, 0, SEEK_SET));
    SHOW(getdents64(fd, buffer, sizeof buffer) > 0);
}
