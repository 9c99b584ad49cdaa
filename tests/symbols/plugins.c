/* Loads, calls and unloads each library that it is given, then forks, and execs itself. */
#include <dlfcn.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int count, char **arguments) {
    for (int at = 1; at < count; at++) {
        void *library = dlopen(arguments[at], RTLD_NOW);
        int (*entry)(void) = (int (*)(void))dlsym(library, "entry");
        entry();
        dlclose(library);
    }
    if (count == 1 || !fork())
        return 0;
    wait(NULL);
    execl(arguments[0], arguments[0], (char *)NULL);
    return 1;
}
