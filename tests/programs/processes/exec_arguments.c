// execve passes arguments and environment exactly: empty, odd or long.
#include "check.h"

int main(int argc, char **argv) {
    if (argc > 1) {
        for (int i = 0; i < argc; i++)
            printf("argument \"%.20s\", %zu bytes\n", argv[i], strlen(argv[i]));
        for (char **entry = environ; *entry; entry++)
            SHOW_TEXT(*entry);
        return 0;
    }
    static char large[100000];
    memset(large, 'x', sizeof large - 1);
    char *arguments[] = {"not the path", "", "two words", "--help", large, NULL};
    char *environment[] = {"B=2", "A=1", "A=again", "no equals sign", "EMPTY=", NULL};
    SHOW(execve("/proc/self/exe", arguments, environment));
    return 1;
}
