// longjmp unwinds deep calls; siglongjmp restores the mask only if it was saved.
#include "check.h"

static sigjmp_buf escape;

static void descend(int depth) {
    volatile int frame = depth;
    if (depth == 100) {
        block(SIGUSR1);
        siglongjmp(escape, depth);
    }
    if (depth < 100)
        descend(depth + 1);
    printf("returned to depth %d\n", frame);
}

int main(void) {
    for (volatile int save_mask = 1; save_mask >= 0; save_mask--) {
        if (sigsetjmp(escape, save_mask) == 0)
            descend(0);
        printf("mask saved %d, blocked %d\n", save_mask, is_blocked(SIGUSR1));
    }
}
