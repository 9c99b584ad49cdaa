/* Socket calls whose arguments hold further pointers. */
#include <limits.h>
#include <linux/filter.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include "emu/linux/call.h"
#include "emu/linux/descriptors.h"

enum { TCP_ZEROCOPY_RECEIVE = 35, LARGEST_CONTROL = 1 << 20 };

static void hide_passed_descriptors(struct msghdr *header, Copy *control) {
    if (!control || control->size < header->msg_controllen)
        return;
    for (struct cmsghdr *item = CMSG_FIRSTHDR(header); item; item = CMSG_NXTHDR(header, item)) {
        const uint8_t *end =
            (uint8_t *)item +
            LEAST(item->cmsg_len, (size_t)(control->data + control->size - (uint8_t *)item));
        if (item->cmsg_level == SOL_SOCKET && item->cmsg_type == SCM_RIGHTS)
            for (int *passed = (int *)CMSG_DATA(item); (uint8_t *)(passed + 1) <= end; passed++)
                if (descriptor_is_hidden(*passed))
                    *passed = INT_MAX;
    }
}

/* Turns the guest's header into the host's. Returns the copy of its data, if there is one. */
static Copy *prepare_header(Call *call, struct msghdr *header, bool receives, uint64_t flags) {
    CopyRule rule = receives ? COPY_CHANGES : COPY_IN;
    size_t name_size = LEAST(header->msg_namelen, sizeof(struct sockaddr_storage));
    header->msg_name =
        (void *)copy_pointer(call_copy(call, (uint64_t)header->msg_name, name_size, rule));
    if (receives)
        header->msg_controllen = LEAST(header->msg_controllen, LARGEST_CONTROL);
    Copy *control = call_copy(call, (uint64_t)header->msg_control, header->msg_controllen, rule),
         *data;
    header->msg_control = (void *)copy_pointer(control);
    if (!receives)
        hide_passed_descriptors(header, control);
    /* With MSG_TRUNC, the result does not tell how much was written. */
    header->msg_iov =
        (void *)call_copy_vector(call, (uint64_t)header->msg_iov, &header->msg_iovlen,
                                 receives && !(flags & MSG_TRUNC) ? COPY_PREFIX : rule, &data);
    return data;
}

#define WRITE_FIELD(address, header, field) \
    guest_write((address) + offsetof(struct msghdr, field), &(header)->field, sizeof(header)->field)

static bool finish_header(uint64_t address, const struct msghdr *header, Copy *data,
                          size_t received) {
    if (data)
        data->filled = received;
    return (!header->msg_name || WRITE_FIELD(address, header, msg_namelen)) &&
           WRITE_FIELD(address, header, msg_controllen) && WRITE_FIELD(address, header, msg_flags);
}

long sys_message(Call *call) {
    bool receives = call->number == SYS_recvmsg;
    uint64_t address = call->arg[1];
    struct msghdr header;
    if (!guest_read(address, &header, sizeof header))
        return sys_forward(call);
    Copy *data = prepare_header(call, &header, receives, call->arg[2]);
    AS_HOST_POINTER(call, 1, &header);
    call_prepare(call);
    long result = call_run(call);
    bool is_whole =
        !receives || result < 0 || finish_header(address, &header, data, (size_t)result);
    result = call_finish(call, result);
    return is_whole ? result : -EFAULT;
}

long sys_messages(Call *call) {
    bool receives = call->number == SYS_recvmmsg;
    uint64_t address = call->arg[1];
    size_t count = LEAST((uint32_t)call->arg[2], UIO_MAXIOV);
    count = guest_span(address, count * sizeof(struct mmsghdr), MAY_WRITE) / sizeof(struct mmsghdr);
    struct mmsghdr *headers = call_scratch(call, count * sizeof *headers);
    Copy **data = call_scratch(call, count * sizeof *data);
    if (!count || !guest_read(address, headers, count * sizeof *headers))
        return sys_forward(call);
    for (size_t i = 0; i < count; i++)
        data[i] = prepare_header(call, &headers[i].msg_hdr, receives, call->arg[3]);
    AS_HOST_POINTER(call, 1, headers);
    call->arg[2] = count;
    call_prepare(call);
    long result = call_run(call);
    for (long i = 0; i < result; i++, address += sizeof *headers) {
        guest_write(address + offsetof(struct mmsghdr, msg_len), &headers[i].msg_len,
                    sizeof headers->msg_len);
        if (receives)
            finish_header(address, &headers[i].msg_hdr, data[i], headers[i].msg_len);
    }
    return call_finish(call, result);
}

long sys_recvfrom(Call *call) {
    if (call->arg[3] & MSG_TRUNC)
        TAKES(call, 1, UPDATES(2, 1));
    return sys_forward(call);
}

long sys_getsockopt(Call *call) {
    if (call->arg[1] == IPPROTO_TCP && call->arg[2] == TCP_ZEROCOPY_RECEIVE)
        return -ENOPROTOOPT;
    if (call->arg[1] == SOL_SOCKET &&
        call->arg[2] == SO_GET_FILTER) /* counts instructions, not bytes */
        TAKES(call, 3, UPDATED(BPF_MAXINSNS * sizeof(struct sock_filter)));
    return sys_forward(call);
}

long sys_setsockopt(Call *call) {
    struct sock_fprog filter;
    if (call->arg[1] == SOL_SOCKET && call->arg[2] == SO_ZEROCOPY)
        return -ENOPROTOOPT; /* the kernel would go on reading a copy after the call */
    if (call->arg[1] == SOL_SOCKET &&
        (call->arg[2] == SO_ATTACH_FILTER || call->arg[2] == SO_ATTACH_REUSEPORT_CBPF) &&
        call->arg[4] == sizeof filter && guest_read(call->arg[3], &filter, sizeof filter)) {
        filter.filter = (void *)copy_pointer(
            call_copy(call, (uint64_t)filter.filter, filter.len * sizeof *filter.filter, COPY_IN));
        AS_HOST_POINTER(call, 3, &filter);
    }
    return sys_forward(call);
}
