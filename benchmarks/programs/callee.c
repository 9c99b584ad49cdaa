/* Functions for a debugger to call. */
long fibonacci(long n) {
    return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2);
}

void spin(void) {
    for (;;)
        ;
}

int main(void) {
    return 0;
}
