// Urgent data arrives apart from the stream, at a mark.
#include "check.h"

int main(void) {
    struct sockaddr_in address;
    char byte = 0;
    int listener = bind_loopback(SOCK_STREAM, &address), client = socket(AF_INET, SOCK_STREAM, 0);
    CHECK(listen(listener, 1) == 0 && connect(client, &address, sizeof address) == 0);
    int server = accept(listener, NULL, NULL);
    SHOW(send(client, "abc!", 4, MSG_OOB));
    SHOW(poll(&(struct pollfd){server, POLLPRI, 0}, 1, -1));
    SHOW(sockatmark(server));
    SHOW_TEXT(get(server));
    SHOW(sockatmark(server));
    SHOW(recv(server, &byte, 1, MSG_OOB));
    SHOW(byte);
}
