// Code that has run is replaced: by stores, by read() and by a new mapping.
#include "check.h"

#include "code.h"

int main(void) {
    char *code = map_pages(1, PROT_RW | PROT_EXEC, MAP_PRIVATE);
    int sum = 0;
    for (int i = 0; i < 100; i++) {
        emit_return(code, i);
        sum += run_code(code);
    }
    SHOW(sum);

    char other[CODE_SIZE];
    int fd = make_file("code", "");
    emit_return(other, 500);
    CHECK(pwrite(fd, other, sizeof other, 0) == sizeof other);
    CHECK(read(fd, code, sizeof other) == sizeof other);
    SHOW(run_code(code));

    CHECK(munmap(code, PAGE) == 0);
    CHECK(mmap(code, PAGE, PROT_RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == code);
    for (int i = 600; i < 603; i++) {
        CHECK(mprotect(code, PAGE, PROT_RW) == 0);
        emit_return(code, i);
        CHECK(mprotect(code, PAGE, PROT_READ | PROT_EXEC) == 0);
        SHOW(run_code(code));
    }
}
