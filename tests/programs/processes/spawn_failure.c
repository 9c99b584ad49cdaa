// posix_spawn learns through shared memory why its child could not exec.
#include "check.h"

#include <spawn.h>

int main(int argc, UNUSED char **argv) {
    CHECK(argc == 1);
    pid_t child;
    char *arguments[] = {"self", "spawned", NULL};
    close(make_file("plain", "text"));
    SHOW_ERROR(posix_spawn(&child, "missing", NULL, NULL, arguments, environ));
    SHOW_ERROR(posix_spawn(&child, "plain", NULL, NULL, arguments, environ));
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, 0, "plain/below", O_RDONLY, 0);
    SHOW_ERROR(posix_spawn(&child, "/proc/self/exe", &actions, NULL, arguments, environ));
    SHOW_OK(wait(NULL));
}
