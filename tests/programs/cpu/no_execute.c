// Code that has already run faults once its page stops being executable.
#include "check.h"

#include "code.h"

static char *code;

static HANDLER(mend) {
    printf("%s, code %d, at the code %d\n", signal_name(sig), info->si_code, info->si_addr == code);
    CHECK(mprotect(code, PAGE, PROT_READ | PROT_EXEC) == 0);
}

int main(void) {
    code = map_pages(1, PROT_RW, MAP_PRIVATE);
    emit_return(code, 42);
    handle(SIGSEGV, mend, 0);
    SHOW(run_code(code));
    SHOW(run_code(code));
    CHECK(mprotect(code, PAGE, PROT_READ) == 0);
    SHOW(run_code(code));
}
