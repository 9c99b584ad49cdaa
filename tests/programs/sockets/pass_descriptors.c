// SCM_RIGHTS passes descriptors, as many as the control buffer has room for.
#include "check.h"

static int ends[2];

static void send_files(void) {
    int fds[] = {make_file("a", "first"), make_file("b", "second"), make_file("c", "third")};
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof fds)] = {0};
    struct msghdr message = {NULL, 0, &(struct iovec){"x", 1}, 1, control, sizeof control, 0};
    struct cmsghdr *header = CMSG_FIRSTHDR(&message);
    *header = (struct cmsghdr){CMSG_LEN(sizeof fds), SOL_SOCKET, SCM_RIGHTS};
    memcpy(CMSG_DATA(header), fds, sizeof fds);
    SHOW(sendmsg(ends[0], &message, 0));
}

static void receive_files(int room, int flags) {
    _Alignas(struct cmsghdr) char control[64];
    char byte;
    struct msghdr message = {NULL, 0, &(struct iovec){&byte, 1}, 1, control, 0, 0};
    message.msg_controllen = CMSG_LEN(room * sizeof(int));
    CHECK(recvmsg(ends[1], &message, flags) == 1);
    SHOW((message.msg_flags & MSG_CTRUNC) != 0);
    struct cmsghdr *header = CMSG_FIRSTHDR(&message);
    CHECK(header && header->cmsg_type == SCM_RIGHTS);
    int *fds = (int *)CMSG_DATA(header);
    for (size_t i = 0; i < (header->cmsg_len - CMSG_LEN(0)) / sizeof(int); i++)
        printf("%d: %s, close on exec %d\n", fds[i], get(fds[i]), fcntl(fds[i], F_GETFD));
}

int main(void) {
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    IN_CHILD(send_files);
    receive_files(8, MSG_CMSG_CLOEXEC);
    IN_CHILD(send_files);
    receive_files(2, 0);
}
