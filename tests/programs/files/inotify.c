// inotify reports the life of a file, with names and the cookie that pairs a rename.
#include "check.h"

#include <sys/inotify.h>

int main(void) {
    _Alignas(struct inotify_event) char buffer[1024];
    int fd = inotify_init1(IN_NONBLOCK), waiting;
    int watch = inotify_add_watch(fd, ".", IN_CREATE | IN_MODIFY | IN_MOVE | IN_DELETE);
    SHOW(watch);
    SHOW(read(fd, buffer, sizeof buffer));
    close(make_file("old", "text"));
    CHECK(rename("old", "new") == 0 && unlink("new") == 0 && mkdir("folder", 0700) == 0);
    SHOW(inotify_rm_watch(fd, watch));
    SHOW(read(fd, buffer, 4));
    CHECK(ioctl(fd, FIONREAD, &waiting) == 0 && read(fd, buffer, sizeof buffer) == waiting);
    for (int offset = 0; offset < waiting;) {
        struct inotify_event *event = (void *)(buffer + offset);
        printf("mask %x, cookie %d, name %s\n", event->mask, event->cookie != 0,
               event->len ? event->name : "none");
        offset += sizeof *event + event->len;
    }
}
