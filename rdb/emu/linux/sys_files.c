/* Calls on files and descriptors that need more than their line in the table. */
#include <fcntl.h>
#include <linux/close_range.h>
#include <linux/openat2.h>
#include <sys/uio.h>
#include <unistd.h>

#include "emu/linux/audit.h"
#include "emu/linux/descriptors.h"
#include "emu/linux/paths.h"
#include "emu/linux/scheduler.h"
#include "emu/linux/tracer.h"

static bool is_output(uint64_t descriptor) {
    return descriptor == STDOUT_FILENO || descriptor == STDERR_FILENO;
}

long sys_write(Call *call) {
    long result = sys_forward(call);
    if (result > 0 && is_output(call->arg[0]))
        journal_output((int)call->arg[0], call->detail.arguments[1], (size_t)result);
    if (result > 0)
        proc_file_note_write((int)call->arg[0]);
    return result;
}

long sys_writev(Call *call) {
    long result = sys_forward(call);
    Extent piece;
    uint64_t at = call->detail.arguments[1];
    for (long left = is_output(call->arg[0]) ? result : 0;
         left > 0 && guest_read(at, &piece, sizeof piece); at += sizeof piece) {
        piece.size = LEAST(piece.size, (uint64_t)left);
        if (piece.size)
            journal_output((int)call->arg[0], piece.address, piece.size);
        left -= (long)piece.size;
    }
    return result;
}

/* A pipe would go on referring to the copy, so the bytes are moved as by writev or readv. */
long sys_vmsplice(Call *call) {
    int descriptor = (int)call->arg[0];
    if (descriptor_is_hidden(descriptor) || fcntl(descriptor, F_GETPIPE_SZ) < 0)
        return -EBADF;
    bool reads = (fcntl(descriptor, F_GETFL) & O_ACCMODE) == O_RDONLY;
    call->number = reads ? SYS_preadv2 : SYS_pwritev2;
    call->takes[1] = reads ? (Argument)VECTOR_FILLED(2) : (Argument)VECTOR_IN(2);
    AS_HOST_POINTER(call, 5, call->arg[3] & SPLICE_F_NONBLOCK ? RWF_NOWAIT : 0);
    call->arg[3] = (uint64_t)-1;
    return sys_forward(call);
}

long sys_open(Call *call) {
    int flags_at = call->number == SYS_open ? 1 : 2;
    call_prepare(call);
    uint64_t flags = call->arg[flags_at];
    if (call->number == SYS_openat2) {
        const struct open_how *how =
            call->arg[3] >= sizeof *how ? call_argument_data(call, 2) : NULL;
        flags = how ? open_flags_to_host(how->flags) : 0;
        if (how && flags != how->flags) {
            struct open_how *converted =
                memcpy(call_scratch(call, call->arg[3]), how, call->arg[3]);
            converted->flags = flags;
            call->arg[2] = (uint64_t)converted;
        }
    }
    long result = call_finish(call, call_run(call));
    return result < 0 ? result : proc_file_adopt((int)result, (int)flags);
}

long sys_close_range(Call *call) {
    uint32_t first = (uint32_t)call->arg[0], last = (uint32_t)call->arg[1];
    if (first > last)
        return -EINVAL;
    for (long hidden; (hidden = descriptor_next_hidden(first)) >= 0 && hidden <= last;
         first = (uint32_t)hidden + 1)
        if (hidden > first && syscall(SYS_close_range, first, hidden - 1, call->arg[2]))
            return -errno;
    return first <= last && syscall(SYS_close_range, first, last, call->arg[2]) ? -errno : 0;
}

long sys_dup_to(Call *call) {
    descriptor_vacate((int)call->arg[1]);
    return sys_forward(call);
}

long sys_fcntl(Call *call) {
    int command = (int)call->arg[1];
    TAKES(call, 2, N);
    switch (command) {
    case F_SETLKW:
    case F_OFD_SETLKW:
        call->waits = true;
        /* fall through */
    case F_SETLK:
    case F_OFD_SETLK:
        TAKES(call, 2, IN(sizeof(struct flock)));
        break;
    case F_GETLK:
    case F_OFD_GETLK:
        TAKES(call, 2, UPDATED(sizeof(struct flock)));
        break;
    case F_SETOWN_EX:
    case F_SET_RW_HINT:
    case F_SET_FILE_RW_HINT:
        TAKES(call, 2, IN(8));
        break;
    case F_GETOWN_EX:
    case F_GETOWN_EX + 1: /* F_GETOWNER_UIDS */
    case F_GET_RW_HINT:
    case F_GET_FILE_RW_HINT:
        TAKES(call, 2, OUT(8));
        break;
    case F_SETFL:
        TAKES(call, 2, OPEN_FLAGS);
        break;
    case F_DUPFD:
    case F_DUPFD_CLOEXEC:
        descriptor_vacate((int)call->arg[2]);
        break;
    }
    long result = sys_forward(call);
    return command == F_GETFL && result >= 0 ? (long)open_flags_to_guest((uint64_t)result) : result;
}

static bool is_rdbs_entry(int folder, const char *name) {
    char path[PATH_MAX];
    long number = atol(name);
    bool is_no_thread = number == ticker_id() || number == tracer_id();
    if (!number || (!descriptor_is_hidden(number) && !is_no_thread) ||
        !path_of_descriptor(folder, path))
        return false;
    const char *own = path_within_own_proc(path);
    if (own && !strcmp(own, "task"))
        return is_no_thread;
    return own && (!strcmp(own, "fd") || !strcmp(own, "fdinfo")) && descriptor_is_hidden(number);
}

long sys_getdents(Call *call) {
    size_t length_at = 16, name_at = call->number == SYS_getdents ? 18 : 19;
    call_prepare(call);
    uint8_t *entries = (uint8_t *)call->arg[1];
    long result, kept;
    do {
        result = call_run(call);
        kept = LEAST(result, 0);
        for (long at = 0, length; at < result; at += length) {
            length = *(uint16_t *)(entries + at + length_at);
            if (is_rdbs_entry((int)call->arg[0], (char *)entries + at + name_at))
                continue;
            memmove(entries + kept, entries + at, (size_t)length);
            kept += length;
        }
        if (kept < result)
            memset(entries + kept, AUDIT_UNTOUCHED, (size_t)(result - kept));
    } while (result > 0 && !kept);
    return call_finish(call, kept);
}
