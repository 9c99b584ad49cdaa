// Socket options read back as set, within the length given, and timeouts expire.
#include "check.h"

#include <netinet/tcp.h>

static int option(int fd, int level, int name) {
    int value;
    return getsockopt(fd, level, name, &value, &(socklen_t){sizeof value}) ?: value;
}

int main(void) {
    int fd = socket(AF_INET, SOCK_STREAM, 0), ends[2];
    SHOW(option(fd, SOL_SOCKET, SO_TYPE));
    SHOW(option(fd, SOL_SOCKET, SO_PROTOCOL));
    SHOW(setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){5}, sizeof(int)));
    SHOW(option(fd, IPPROTO_TCP, TCP_NODELAY));
    SHOW(setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &(int){8192}, sizeof(int)));
    SHOW(option(fd, SOL_SOCKET, SO_RCVBUF));
    SHOW(setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, "", 1));
    SHOW(option(fd, SOL_SOCKET, 9999));
    SHOW(option(0, SOL_SOCKET, SO_TYPE));
    unsigned char info[16] = {[8] = 99};
    socklen_t length = 8;
    SHOW(getsockopt(fd, IPPROTO_TCP, TCP_INFO, info, &length));
    printf("length %u, state %d, beyond %d\n", length, info[0], info[8]);

    struct timeval timeout = {0, 20000};
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    SHOW(setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout));
    SHOW_TEXT(get(ends[0]));
}
