// sendmmsg and recvmmsg store each message's length, and leave unused entries alone.
#include "check.h"

int main(void) {
    int ends[2];
    char texts[4][8] = {""};
    struct iovec out[] = {{"a", 1}, {"bcd", 3}, {"far too long", 12}}, in[4];
    struct mmsghdr messages[4];
    CHECK(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends) == 0);
    for (int i = 0; i < 3; i++)
        messages[i] = (struct mmsghdr){{.msg_iov = &out[i], .msg_iovlen = 1}, 99};
    SHOW(sendmmsg(ends[0], messages, 3, 0));
    printf("%u %u %u\n", messages[0].msg_len, messages[1].msg_len, messages[2].msg_len);
    for (int i = 0; i < 4; i++) {
        in[i] = (struct iovec){texts[i], 7};
        messages[i] = (struct mmsghdr){{.msg_iov = &in[i], .msg_iovlen = 1}, 99};
    }
    struct timespec timeout = {600, 0};
    SHOW(recvmmsg(ends[1], messages, 4, MSG_WAITFORONE, &timeout));
    for (int i = 0; i < 4; i++)
        printf("%u \"%s\", flags %x\n", messages[i].msg_len, texts[i],
               messages[i].msg_hdr.msg_flags);
    SHOW(timeout.tv_sec < 600);
}
