// An address is cut to its buffer, and its full length is reported.
#include "check.h"

#include <sys/un.h>

static char buffer[12];
static socklen_t length;

static struct sockaddr *short_buffer(void) {
    length = 6;
    return memset(buffer, '.', sizeof buffer - 1);
}

static void show_address(void) { printf("length %u, path %s\n", length, buffer + 2); }

int main(void) {
    struct sockaddr_un server = {AF_UNIX, "server-name"}, client = {AF_UNIX, "client"};
    int listener = socket(AF_UNIX, SOCK_SEQPACKET, 0), fd = socket(AF_UNIX, SOCK_SEQPACKET, 0);
    char byte;
    CHECK(bind(listener, &server, sizeof server) == 0 && listen(listener, 1) == 0);
    CHECK(bind(fd, &client, sizeof client) == 0 && connect(fd, &server, sizeof server) == 0);
    int accepted = accept(listener, short_buffer(), &length);
    show_address();
    SHOW(getpeername(fd, short_buffer(), &length));
    show_address();
    put(accepted, "x");
    SHOW(recvfrom(fd, &byte, 1, 0, short_buffer(), &length));
    show_address();
    SHOW(getsockname(fd, &client, &(socklen_t){-1}));
}
