/* Damages its stack in the way that its argument names, and dies. */
#include <stdint.h>

void (*volatile nothing)(void);

static void damage(char how) {
    uintptr_t *frame = __builtin_frame_address(0);
    if (how == 'r' || how == 'R')
        frame[1] = 0x41414141;
    if (how == 'i')
        frame[0] = (uintptr_t)frame - 64;
    if (how == 'n')
        nothing();
    if (how != 'R')
        __builtin_trap();
}

static void outer(char how) {
    damage(how);
}

int main(int count, char **arguments) {
    outer(arguments[count - 1][0]);
    return 0;
}
