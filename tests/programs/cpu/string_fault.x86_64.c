// A rep movsb that faults midway shows its progress, and resumes from there.
#include "check.h"

static char *target;

static HANDLER(mend) {
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    // Fast string moves may stop some way before the page that faults.
    SHOW(registers[REG_RCX] >= PAGE && registers[REG_RCX] < 2 * PAGE);
    SHOW((char *)registers[REG_RDI] + registers[REG_RCX] - target);
    SHOW((registers[REG_ERR] & 2) != 0);
    SHOW(registers[REG_CR2] == (greg_t)info->si_addr);
    CHECK(mprotect(target + PAGE, PAGE, PROT_RW) == 0);
}

int main(void) {
    static char source[2 * PAGE];
    for (int i = 0; i < COUNT(source); i++)
        source[i] = i % 101;
    target = map_pages(2, PROT_RW, MAP_PRIVATE);
    CHECK(mprotect(target + PAGE, PAGE, PROT_READ) == 0);
    handle(SIGSEGV, mend, 0);
    char *to = target, *from = source;
    long left = sizeof source;
    __asm__ volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(left)::"memory");
    SHOW(left);
    SHOW(memcmp(source, target, sizeof source) == 0);
}
