// A #! line gives an interpreter and one argument, and interpreters can be scripts.
#include "check.h"

#include <sys/auxv.h>

static void make_script(const char *name, const char *text) {
    CHECK(close(make_file(name, text)) == 0 && chmod(name, 0700) == 0);
}

static void plain(void) { SHOW(execl("./plain", "dropped", "last", NULL)); }
static void spaced(void) { SHOW(execl("./spaced", "dropped", NULL)); }
static void nested(void) { SHOW(execl("./nested", "dropped", "last", NULL)); }

int main(int argc, char **argv) {
    if (argc > 1) {
        char name[16];
        for (int i = 0; i < argc; i++)
            printf("[%s]", argv[i]);
        CHECK(prctl(PR_GET_NAME, name) == 0);
        printf(" named %s, run as %s\n", name, (char *)getauxval(AT_EXECFN));
        return 0;
    }
    CHECK(symlink(realpath("/proc/self/exe", NULL), "self") == 0);
    make_script("plain", "#!./self");
    make_script("spaced", "#! \t./self  one  two \t\nignored\n");
    make_script("nested", "#!./spaced inner\n");
    IN_CHILD(plain);
    IN_CHILD(spaced);
    IN_CHILD(nested);
}
