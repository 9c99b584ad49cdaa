// FUTEX_WAKE_OP changes the second word, and wakes there if its old value passes.
#include "check.h"

static int first, second;

static long wake_op(int op, int operand, int comparison, int value) {
    int encoded = FUTEX_OP((unsigned)op, operand, comparison, value);
    return futex(&first, FUTEX_WAKE_OP_PRIVATE, 1, (void *)1, &second, encoded);
}

static void *wait_on_second(UNUSED void *argument) {
    return (void *)futex(&second, FUTEX_WAIT_PRIVATE, second, NULL, NULL, 0);
}

int main(void) {
    const int ops[] = {FUTEX_OP_SET, FUTEX_OP_ADD, FUTEX_OP_OR | FUTEX_OP_OPARG_SHIFT,
                       FUTEX_OP_XOR, FUTEX_OP_ANDN};
    for (int i = 0; i < COUNT(ops); i++) {
        CHECK(wake_op(ops[i], 5 + i, FUTEX_OP_CMP_EQ, 0) == 0);
        SHOW(second);
    }
    pthread_t thread = start_thread(wait_on_second, NULL);
    sleep_ms(10);
    SHOW(wake_op(FUTEX_OP_ADD, 0, FUTEX_OP_CMP_LT, 0));
    while (wake_op(FUTEX_OP_ADD, 0, FUTEX_OP_CMP_GT, 0) == 0)
        sleep_ms(1);
    SHOW(join_thread(thread));
}
