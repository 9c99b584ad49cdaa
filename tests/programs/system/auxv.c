// The auxiliary vector describes the program itself, and /proc/self/auxv repeats it.
#include "check.h"

#include <elf.h>
#include <sys/auxv.h>

extern const Elf64_Ehdr __ehdr_start;
extern char _start[];

int main(void) {
    SHOW(getauxval(AT_PAGESZ));
    SHOW(getauxval(AT_CLKTCK));
    SHOW(getauxval(AT_SECURE));
    SHOW(getauxval(AT_ENTRY) == (uintptr_t)_start);
    SHOW(getauxval(AT_PHDR) == (uintptr_t)&__ehdr_start + __ehdr_start.e_phoff);
    SHOW(getauxval(AT_PHNUM) == __ehdr_start.e_phnum);
    SHOW(getauxval(AT_UID) == getuid() && getauxval(AT_EGID) == getegid());
    SHOW(memcmp((void *)getauxval(AT_RANDOM), (char[16]){0}, 16) != 0);

    char **end = environ, saved[1024];
    while (*end++) {
    }
    long length = read(open("/proc/self/auxv", O_RDONLY), saved, sizeof saved);
    SHOW(length > 0 && memcmp(saved, end, length) == 0);
}
