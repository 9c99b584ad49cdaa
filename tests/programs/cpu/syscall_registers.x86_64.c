// syscall leaves the return address in rcx and the flags in r11.
#include "check.h"

int main(void) {
    long number = SYS_getpid, rcx, r11, next;
    char carry;
    __asm__ volatile("stc; syscall; 1: setc %4; mov %%r11, %2; lea 1b(%%rip), %3"
                     : "+a"(number), "=c"(rcx), "=r"(r11), "=r"(next), "=r"(carry)
                     :
                     : "r11", "memory");
    SHOW(number == getpid());
    SHOW(rcx == next);
    SHOW(r11 & 1);
    SHOW(carry);
}
