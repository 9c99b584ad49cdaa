// An automatic abstract address comes back with its exact length, and can be used.
#include "check.h"

#include <sys/un.h>

int main(void) {
    struct sockaddr_un address = {.sun_family = AF_UNIX}, source;
    socklen_t length = sizeof address, source_length = sizeof source;
    int fd = socket(AF_UNIX, SOCK_DGRAM, 0);
    char text[8] = "";
    SHOW(bind(fd, &address, sizeof address.sun_family));
    SHOW(getsockname(fd, &address, &length));
    printf("length %u, first byte %d\n", length, address.sun_path[0]);
    SHOW(sendto(fd, "self", 4, 0, &address, length));
    SHOW(recvfrom(fd, text, sizeof text, 0, &source, &source_length));
    SHOW_TEXT(text);
    SHOW(source_length == length && memcmp(&source, &address, length) == 0);
}
