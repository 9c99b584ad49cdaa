#include "emu/linux/descriptors.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "trace/buffer.h"

/* Far above what most programs open, yet low enough that the table stays cheap to fork. */
enum { PREFERRED_NUMBER = 4000, ROOM = 16 };

static Buffer hidden;

static int duplicate_high(int descriptor) {
    struct rlimit limit;
    getrlimit(RLIMIT_NOFILE, &limit);
    /* Above the soft limit, where the hard one allows, it takes no number from the guest. */
    bool is_raised = limit.rlim_cur < PREFERRED_NUMBER + ROOM &&
                     !setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
    long lowest =
        (long)LEAST(is_raised ? limit.rlim_max : limit.rlim_cur, PREFERRED_NUMBER + ROOM) - ROOM;
    int copy = -1;
    for (; copy < 0 && lowest > 0; lowest /= 2)
        copy = fcntl(descriptor, F_DUPFD_CLOEXEC, lowest);
    if (is_raised)
        setrlimit(RLIMIT_NOFILE, &limit);
    return copy;
}

static void move(int *slot) {
    int copy = duplicate_high(*slot);
    if (copy >= 0) {
        close(*slot);
        *slot = copy;
    }
}

void descriptor_hide(int *slot) {
    if (*slot < 0)
        return;
    if (*slot < PREFERRED_NUMBER)
        move(slot);
    fcntl(*slot, F_SETFD, FD_CLOEXEC);
    BUFFER_PUSH(hidden, int *) = slot;
}

void descriptor_close(int *slot) {
    BUFFER_EACH(hidden, int *, entry)
        if (*entry == slot) {
            hidden.size -= sizeof slot;
            *entry = *(int **)(hidden.data + hidden.size);
            close(*slot);
            break;
        }
    *slot = -1;
}

long descriptor_next_hidden(long number) {
    long next = -1;
    BUFFER_EACH(hidden, int *, entry)
        if (**entry >= number && (next < 0 || **entry < next))
            next = **entry;
    return next;
}

bool descriptor_is_hidden(long number) {
    return number >= 0 && descriptor_next_hidden(number) == number;
}

void descriptor_vacate(int number) {
    BUFFER_EACH(hidden, int *, entry)
        if (**entry == number)
            move(*entry);
}

void descriptors_keep_only(int *const *slots, int count) {
    for (size_t i = BUFFER_COUNT(hidden, int *); i--;) {
        int *slot = BUFFER_ITEMS(hidden, int *)[i], kept = 0;
        while (kept < count && slots[kept] != slot)
            kept++;
        if (kept == count)
            descriptor_close(slot);
    }
}
