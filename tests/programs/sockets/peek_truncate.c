// MSG_PEEK leaves a datagram; MSG_TRUNC gives its length but writes only what fits.
#include "check.h"

int main(void) {
    int ends[2], waiting;
    char text[12] = "...........";
    struct msghdr message = {.msg_iov = &(struct iovec){text + 6, 2}, .msg_iovlen = 1};
    CHECK(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends) == 0);
    put(ends[0], "0123456789");
    SHOW(ioctl(ends[1], FIONREAD, &waiting));
    SHOW(waiting);
    SHOW(recv(ends[1], NULL, 0, MSG_PEEK | MSG_TRUNC));
    SHOW(recv(ends[1], text, 4, MSG_PEEK | MSG_TRUNC));
    SHOW(recvmsg(ends[1], &message, 0));
    SHOW(message.msg_flags == MSG_TRUNC);
    SHOW_TEXT(text);
    SHOW(recv(ends[1], text, 4, MSG_DONTWAIT));
}
