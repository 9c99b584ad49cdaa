// A UDP datagram on loopback brings its source address and the ancillary data asked for.
#include "check.h"

int main(void) {
    struct sockaddr_in to, from, source;
    int receiver = bind_loopback(SOCK_DGRAM, &to), sender = bind_loopback(SOCK_DGRAM, &from);
    int on = 1;
    _Alignas(struct cmsghdr) char control[256];
    char text[16] = "";
    struct msghdr message = {&source, sizeof source,  &(struct iovec){text, 15}, 1,
                             control, sizeof control, 0};
    SHOW(setsockopt(receiver, IPPROTO_IP, IP_PKTINFO, &on, sizeof on));
    SHOW(setsockopt(receiver, SOL_SOCKET, SO_TIMESTAMP, &on, sizeof on));
    SHOW(send(sender, "lost", 4, 0));
    SHOW(sendto(sender, "datagram", 8, 0, &to, sizeof to));
    SHOW(recvmsg(receiver, &message, 0));
    SHOW_TEXT(text);
    SHOW(source.sin_port == from.sin_port);
    for (struct cmsghdr *c = CMSG_FIRSTHDR(&message); c; c = CMSG_NXTHDR(&message, c)) {
        if (c->cmsg_level == IPPROTO_IP)
            printf("to %x\n", ntohl(((struct in_pktinfo *)CMSG_DATA(c))->ipi_addr.s_addr));
        else
            SHOW(labs(((struct timeval *)CMSG_DATA(c))->tv_sec - time(NULL)) < 600);
    }
}
