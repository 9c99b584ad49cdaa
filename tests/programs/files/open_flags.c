// The flags of open, whose values differ between architectures, each take effect.
#include "check.h"

int main(void) {
    int fd = make_file("file", "abc");
    CHECK(symlink("file", "link") == 0);
    SHOW_OK(open("file", O_CREAT | O_EXCL, 0600));
    SHOW_OK(open("file", O_DIRECTORY));
    SHOW_OK(open("link", O_NOFOLLOW));
    SHOW_OK(open(".", O_WRONLY));
    SHOW_OK(open("", O_RDONLY));
    SHOW_TEXT(get(open("file", O_PATH)));
    put(open("file", O_WRONLY | O_APPEND), "def");
    SHOW_TEXT(get(fd));
    SHOW_OK(open("link", O_WRONLY | O_TRUNC));
    SHOW_TEXT(contents("file"));
    SHOW((fcntl(open(".", O_DIRECTORY), F_GETFL) & (O_DIRECTORY | O_NOFOLLOW)) == O_DIRECTORY);

    char path[32];
    fd = open(".", O_TMPFILE | O_RDWR, 0600);
    put(fd, "unnamed");
    sprintf(path, "/proc/self/fd/%d", fd);
    SHOW(linkat(AT_FDCWD, path, AT_FDCWD, "named", AT_SYMLINK_FOLLOW));
    SHOW_TEXT(contents("named"));
}
