/* Writes the time to stdout again and again for five seconds, between spells of one kind of work. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static double stamp(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    double seconds = now.tv_sec + now.tv_nsec / 1e9;
    return write(1, &seconds, sizeof seconds) > 0 ? seconds : 0;
}

int main(int count, char **words) {
    static char noise[1 << 20];
    const char *kind = words[1];
    if (!strcmp(words[2], "child") && fork())
        return wait(NULL) < 0;
    for (double start = stamp(), now = start; now < start + 5; now = stamp()) {
        if (!strcmp(kind, "blocked"))
            usleep(1100000 + rand() % 250000);
        if (!strcmp(kind, "input") && getrandom(noise, sizeof noise, 0) < 0)
            return 1;
        if (!strcmp(kind, "mapping") && now > start + 1 && count-- == 4)
            mmap(NULL, 4096, PROT_READ, MAP_PRIVATE, open(words[3], O_RDONLY), 0);
        for (volatile int i = 0; i < 100000; i++)
            continue;
    }
}
