// Extended attributes are set, measured, read, listed and removed.
#include "check.h"

#include <sys/xattr.h>

int main(void) {
    char value[16] = "", names[256];
    int fd = make_file("file", "");
    SHOW(setxattr("file", "user.colour", "green", 5, XATTR_REPLACE));
    SHOW(fsetxattr(fd, "user.colour", "green", 5, XATTR_CREATE));
    SHOW(lsetxattr("file", "user.colour", "blue", 4, XATTR_CREATE));
    SHOW(getxattr("file", "user.colour", NULL, 0));
    SHOW(lgetxattr("file", "user.colour", value, 2));
    SHOW(fgetxattr(fd, "user.colour", value, sizeof value));
    SHOW_TEXT(value);
    ssize_t length = listxattr("file", names, sizeof names);
    SHOW(length > 0 && memmem(names, length, "user.colour", 12));
    SHOW(flistxattr(fd, NULL, 0) == length);
    SHOW(removexattr("file", "user.colour"));
    SHOW(fremovexattr(fd, "user.colour"));
}
