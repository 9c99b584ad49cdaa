// clone stores the new thread's id, and clears it with a futex wake when it exits.
#include "check.h"

static pid_t parent_copy, child_copy = -1, seen, own;

static int run(UNUSED void *argument) {
    seen = child_copy;
    own = syscall(SYS_gettid);
    return 0;
}

int main(void) {
    int flags = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD |
                CLONE_PARENT_SETTID | CLONE_CHILD_SETTID | CLONE_CHILD_CLEARTID;
    char *top = (char *)map_pages(16, PROT_RW, MAP_PRIVATE) + 16 * PAGE;
    pid_t id = clone(run, top, flags, NULL, &parent_copy, NULL, &child_copy);
    CHECK(id > 0);
    for (pid_t value; (value = __atomic_load_n(&child_copy, __ATOMIC_ACQUIRE)) != 0;)
        futex(&child_copy, FUTEX_WAIT, value, NULL, NULL, 0);
    SHOW(parent_copy == id);
    SHOW(seen == id);
    SHOW(own == id);
    SHOW_OK(clone(run, top, CLONE_VM | CLONE_THREAD, NULL));
    SHOW_OK(clone(run, top, CLONE_SIGHAND, NULL));
}
