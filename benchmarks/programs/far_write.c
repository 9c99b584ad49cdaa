/* About a billion instructions, after the only writes of `on_quiet_page` and `on_busy_page`. */
#include <stdlib.h>

__attribute__((aligned(4096))) volatile struct {
    long on_busy_page, now_and_then, often;
    unsigned long table[256];
} busy;
__attribute__((aligned(4096))) volatile struct {
    long on_quiet_page, rest[511];
} quiet;

__attribute__((noinline)) unsigned long mix(unsigned long state) {
    for (int i = 0; i < 12; i++) {
        state = state * 6364136223846793005 + 1442695040888963407;
        busy.table[state >> 56] += state;
    }
    return state;
}

__attribute__((noinline)) void done(void) {
    busy.table[0]++;
}

int main(int argc, char **argv) {
    unsigned long state = 1;
    long rounds = argc > 1 ? atol(argv[1]) : 0;
    quiet.on_quiet_page = busy.on_busy_page = 1;
    for (long i = 0; i < rounds; i++) {
        state = mix(state);
        busy.often = i;
        if (i % 8192 == 0)
            busy.now_and_then++;
    }
    done();
    return 0;
}
