// A refused connection shows in SO_ERROR, and an aborted one as a reset.
#include "check.h"

int main(void) {
    struct sockaddr_in address;
    int listener = bind_loopback(SOCK_STREAM | SOCK_NONBLOCK, &address), error = 0;
    int early = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    SHOW(connect(early, &address, sizeof address));
    SHOW(poll(&(struct pollfd){early, POLLOUT, 0}, 1, -1));
    SHOW(getsockopt(early, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error}));
    SHOW_ERROR(error);

    int client = socket(AF_INET, SOCK_STREAM, 0);
    CHECK(listen(listener, 1) == 0);
    SHOW_OK(accept(listener, NULL, NULL));
    CHECK(connect(client, &address, sizeof address) == 0);
    CHECK(poll(&(struct pollfd){listener, POLLIN, 0}, 1, -1) == 1);
    int server = accept(listener, NULL, NULL);
    SHOW(setsockopt(server, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger)));
    close(server);
    SHOW_TEXT(get(client));
    SHOW(send(client, "x", 1, MSG_NOSIGNAL));
}
