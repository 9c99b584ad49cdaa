// With SO_PASSCRED, each message says which process and user sent it.
#include "check.h"

static int ends[2];

static void greet(void) { put(ends[0], "x"); }

int main(void) {
    _Alignas(struct cmsghdr) char control[128];
    char byte;
    struct msghdr message = {NULL, 0, &(struct iovec){&byte, 1}, 1, control, sizeof control, 0};
    CHECK(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends) == 0);
    SHOW(setsockopt(ends[1], SOL_SOCKET, SO_PASSCRED, &(int){1}, sizeof(int)));
    pid_t child = start_child(greet);
    SHOW(recvmsg(ends[1], &message, 0));
    SHOW(message.msg_controllen == CMSG_SPACE(sizeof(struct ucred)));
    struct cmsghdr *header = CMSG_FIRSTHDR(&message);
    CHECK(header && header->cmsg_type == SCM_CREDENTIALS);
    struct ucred *sender = (void *)CMSG_DATA(header);
    SHOW(sender->pid == child);
    SHOW(sender->uid == getuid() && sender->gid == getgid());
    show_end("child", child);
}
