// A store changes the very next instruction, in the same block.
#include "check.h"

int main(void) {
    const unsigned char bytes[] = {
        0x40, 0x88, 0x3d, 1, 0, 0, 0, // mov %dil, 1(%rip)
        0xb8, 0,    0,    0, 0,       // mov $0, %eax
        0xc3,                         // ret
    };
    void *code = map_pages(1, PROT_RW | PROT_EXEC, MAP_PRIVATE);
    int (*identity)(int) = memcpy(code, bytes, sizeof bytes);
    for (int i = 1; i < 5; i++)
        SHOW(identity(i * 11));
}
