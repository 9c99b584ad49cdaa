// system and popen run the host's shell, whatever the program's own architecture.
#include "check.h"

int main(void) {
    SHOW(WEXITSTATUS(system("echo from the shell; exit 3")));
    char line[32];
    FILE *stream = popen("echo one | { read word; echo \"$word two\"; }", "r");
    CHECK(stream && fgets(line, sizeof line, stream));
    fputs(line, stdout);
    SHOW(pclose(stream));
}
