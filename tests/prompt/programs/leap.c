// Leaves two calls by an indirect jump, long after they were made.
static void *place[5];
static volatile int sink;

__attribute__((noinline)) void leap_back(void) {
    for (int turn = 0; turn < 500; turn++)
        sink++;
    __builtin_longjmp(place, 1);
}

__attribute__((noinline)) void leap(void) { leap_back(); }

int main(void) {
    sink = 0;
    if (!__builtin_setjmp(place))
        leap();
    return 0;
}
