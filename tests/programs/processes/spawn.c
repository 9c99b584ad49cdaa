// posix_spawn applies its file actions and attributes.
#include "check.h"

#include <spawn.h>

int main(int argc, char **argv) {
    if (argc > 1) {
        SHOW_TEXT(argv[1]);
        SHOW_TEXT(getenv("COLOUR"));
        SHOW_TEXT(get(0));
        SHOW(getpgrp() == getpid());
        SHOW(is_blocked(SIGUSR1));
        SHOW(signal(SIGUSR2, SIG_DFL) == SIG_DFL);
        return 4;
    }
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t set = block(SIGUSR1);
    unblock(SIGUSR1);
    signal(SIGUSR2, SIG_IGN);
    close(make_file("input", "redirected"));
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, 0, "input", O_RDONLY, 0);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &set);
    sigaddset(&set, SIGUSR2);
    posix_spawnattr_setsigdefault(&attributes, &set);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK |
                                              POSIX_SPAWN_SETSIGDEF);
    pid_t child;
    char *arguments[] = {"self", "spawned", NULL}, *environment[] = {"COLOUR=green", NULL};
    const char *path = "/proc/self/exe";
    CHECK(posix_spawn(&child, path, &actions, &attributes, arguments, environment) == 0);
    show_end("child", child);
}
