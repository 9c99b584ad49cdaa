// Without SA_RESTART, a handler makes each kind of blocked call fail with EINTR.
#include "check.h"

#include <sys/file.h>

int main(void) {
    int ends[2], word = 0;
    char byte;
    struct sockaddr_in address;
    int listener = bind_loopback(SOCK_STREAM, &address);
    int holder = make_file("lock", ""), waiter = open("lock", O_RDONLY);
    CHECK(pipe(ends) == 0 && listen(listener, 1) == 0 && mkfifo("fifo", 0600) == 0);
    CHECK(flock(holder, LOCK_EX) == 0);
    pid_t child = start_child(sleep_forever);
    handle(SIGALRM, do_nothing, 0);
    alarm_every_ms(10);
    // Printing waits until the end, or it too could be interrupted.
    int errors[] = {
        read(ends[0], &byte, 1) < 0 ? errno : 0,
        waitpid(child, NULL, 0) < 0 ? errno : 0,
        futex(&word, FUTEX_WAIT, 0, NULL, NULL, 0) < 0 ? errno : 0,
        accept(listener, NULL, NULL) < 0 ? errno : 0,
        open("fifo", O_RDONLY) < 0 ? errno : 0,
        flock(waiter, LOCK_EX) < 0 ? errno : 0,
    };
    alarm_every_ms(0);
    const char *calls[] = {"read", "waitpid", "futex", "accept", "open", "flock"};
    for (int i = 0; i < COUNT(calls); i++)
        printf("%s = %s\n", calls[i], error_name(errors[i]));
    kill(child, SIGKILL);
    show_end("child", child);
}
