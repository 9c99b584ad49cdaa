// A named unix socket connects two processes, and each end knows the other.
#include "check.h"

#include <sys/un.h>

static struct sockaddr_un address = {AF_UNIX, "socket"};

static void client(void) {
    int fd = socket(AF_UNIX, SOCK_STREAM, 0);
    CHECK(connect(fd, &address, sizeof address) == 0);
    put(fd, "question");
    CHECK(shutdown(fd, SHUT_WR) == 0);
    SHOW_TEXT(get(fd));
}

int main(void) {
    int listener = socket(AF_UNIX, SOCK_STREAM, 0);
    SHOW(connect(listener, &address, sizeof address));
    SHOW(bind(listener, &address, sizeof address));
    SHOW(bind(socket(AF_UNIX, SOCK_STREAM, 0), &address, sizeof address));
    SHOW(listen(listener, 1));
    pid_t child = start_child(client);
    int fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
    struct ucred peer;
    SHOW(fcntl(fd, F_GETFD));
    SHOW(getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}));
    SHOW(peer.pid == child && peer.uid == geteuid());
    SHOW_TEXT(get(fd));
    SHOW_TEXT(get(fd));
    put(fd, "answer");
    show_end("client", child);
}
