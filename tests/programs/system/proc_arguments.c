// /proc/self/cmdline, environ and comm are those of the program that was execed.
#include "check.h"

static void show_file(const char *path) {
    char text[256];
    long length = read(open(path, O_RDONLY), text, sizeof text);
    printf("%s: ", path);
    for (long i = 0; i < length; i++)
        putchar(text[i] >= ' ' ? text[i] : '|');
    puts("");
}

int main(int argc, char **argv) {
    if (argc == 1) {
        CHECK(symlink(realpath("/proc/self/exe", NULL), "alias") == 0);
        SHOW(execle("alias", "zero", "one", "", NULL, (char *[]){"A=1", "B=2", NULL}));
        return 1;
    }
    show_file("/proc/self/cmdline");
    show_file("/proc/self/environ");
    show_file("/proc/self/comm");
    argv[1][0] = 'O';
    show_file("/proc/self/cmdline");
}
