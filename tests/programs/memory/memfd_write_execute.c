// Code changes in an executable mapping when its writable twin is written.
#include "check.h"

#include "code.h"

int main(void) {
    int fd = memfd_create("code", 0), sum = 0;
    CHECK(ftruncate(fd, PAGE) == 0);
    char *writable = map_file(fd, 1, PROT_RW, MAP_SHARED);
    char *executable = map_file(fd, 1, PROT_READ | PROT_EXEC, MAP_SHARED);
    for (int i = 1; i <= 20; i++) {
        emit_return(writable, i);
        sum += run_code(executable);
    }
    SHOW(sum);
    char code[CODE_SIZE];
    emit_return(code, 99);
    CHECK(pwrite(fd, code, sizeof code, 0) == sizeof code);
    SHOW(run_code(executable));
}
