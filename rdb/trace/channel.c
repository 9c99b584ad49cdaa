#include "trace/channel.h"

#include <errno.h>
#include <stdarg.h>
#include <sys/socket.h>

#include "trace/buffer.h"

enum { BATCH_BYTES = 1 << 20 };

static const int *socket_number;
static Buffer batch;

void channel_open(const int *descriptor) {
    socket_number = *descriptor >= 0 ? descriptor : NULL;
    batch.size = 0;
    int room = 4 << 20; /* rides out a commit without stalling the program */
    setsockopt(*descriptor, SOL_SOCKET, SO_SNDBUF, &room, sizeof room);
}

bool channel_is_open(void) {
    return socket_number != NULL;
}

static void transmit(int descriptor) {
    union {
        struct cmsghdr header;
        char room[CMSG_SPACE(sizeof(int))];
    } control = {.header = {CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS}};
    memcpy(CMSG_DATA(&control.header), &descriptor, sizeof descriptor);
    for (size_t done = 0; socket_number && done < batch.size;) {
        struct iovec rest = {batch.data + done, batch.size - done};
        struct msghdr message = {.msg_iov = &rest, .msg_iovlen = 1};
        if (descriptor >= 0 && !done) {
            message.msg_control = &control;
            message.msg_controllen = sizeof control;
        }
        ssize_t sent = sendmsg(*socket_number, &message, MSG_NOSIGNAL);
        if (sent >= 0)
            done += (size_t)sent;
        else if (errno != EINTR)
            socket_number = NULL;
    }
    batch.size = 0;
}

void channel_flush(void) {
    transmit(-1);
}

static void append(Message header, const void *payload) {
    buffer_append(&batch, &header, sizeof header);
    buffer_append(&batch, payload, header.size);
}

void channel_send(int kind, uint64_t a, uint64_t b, const void *payload, size_t size) {
    append((Message){(uint16_t)kind, 0, (uint32_t)size, a, b}, payload);
    if (batch.size >= BATCH_BYTES)
        channel_flush();
}

void channel_send_descriptor(int kind, uint64_t a, uint64_t b, const char *text, int descriptor) {
    append((Message){(uint16_t)kind, descriptor >= 0, (uint32_t)strlen(text), a, b}, text);
    transmit(descriptor);
}

void channel_warn(const char *format, ...) {
    char text[8192];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    channel_send_descriptor(MESSAGE_WARNING, 0, 0, text, -1);
}
