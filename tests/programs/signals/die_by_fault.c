// A store through a null pointer ends the program with SIGSEGV.
#include "check.h"

int main(void) {
    volatile int *volatile null = NULL;
    puts("before");
    *null = 1;
    puts("after");
}
