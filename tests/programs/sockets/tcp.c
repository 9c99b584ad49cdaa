// A TCP connection on loopback carries data both ways, and closes one half at a time.
#include "check.h"

int main(void) {
    struct sockaddr_in address, peer, own;
    char text[8] = "";
    int listener = bind_loopback(SOCK_STREAM, &address), client = socket(AF_INET, SOCK_STREAM, 0);
    SHOW(listen(listener, 1));
    SHOW(getpeername(client, &peer, &(socklen_t){sizeof peer}));
    SHOW(connect(client, &address, sizeof address));
    SHOW(connect(client, &address, sizeof address));
    int server = accept(listener, &peer, &(socklen_t){sizeof peer});
    SHOW(getsockname(client, &own, &(socklen_t){sizeof own}));
    SHOW(own.sin_port == peer.sin_port && peer.sin_addr.s_addr == htonl(INADDR_LOOPBACK));
    put(client, "drop");
    put(client, "one");
    put(client, "two");
    // On TCP, MSG_TRUNC discards the data and writes nothing.
    SHOW(recv(server, text, 4, MSG_TRUNC | MSG_WAITALL));
    SHOW_TEXT(text);
    SHOW(recv(server, text, 6, MSG_WAITALL));
    SHOW_TEXT(text);
    SHOW(shutdown(client, SHUT_WR));
    SHOW(recv(server, text, 1, 0));
    put(server, "reply");
    SHOW_TEXT(get(client));
}
