// openat2 confines how a path is resolved.
#include "check.h"

#include <linux/openat2.h>

static int open_with(const char *path, uint64_t flags, uint64_t resolve) {
    struct open_how how = {.flags = flags, .resolve = resolve};
    return syscall(SYS_openat2, AT_FDCWD, path, &how, sizeof how);
}

int main(void) {
    close(make_file("file", "text"));
    CHECK(symlink("file", "link") == 0);
    SHOW_TEXT(get(open_with("link", O_RDONLY, RESOLVE_BENEATH)));
    SHOW_TEXT(get(open_with("/file", O_RDONLY, RESOLVE_IN_ROOT)));
    SHOW_OK(open_with("link", O_RDONLY, RESOLVE_NO_SYMLINKS));
    SHOW_OK(open_with("..", O_RDONLY, RESOLVE_BENEATH));
    SHOW_OK(open_with("file", O_DIRECTORY, 0));
    SHOW_OK(syscall(SYS_openat2, AT_FDCWD, "file", &(struct open_how){0}, 8));
}
