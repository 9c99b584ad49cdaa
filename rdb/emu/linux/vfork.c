#include "emu/linux/vfork.h"

#include <unistd.h>

#include "emu/linux/descriptors.h"
#include "emu/linux/scheduler.h"
#include "emu/recorder/pages.h"

static int to_parent = -1;

static void send_changes(uint64_t address, const uint8_t *before, const uint8_t *after) {
    const Area *area = address_map_find(&recorder.map, address);
    if (!area || area->region.flags & REGION_SHARED)
        return;
    Buffer changes = {0};
    for (Extent run = {0}; next_difference(before, after, PAGE_BYTES, &run);) {
        BUFFER_PUSH(changes, Extent) = (Extent){address + run.address, run.size};
        buffer_append(&changes, after + run.address, run.size);
    }
    for (size_t done = 0; done < changes.size;) {
        ssize_t sent = write(to_parent, changes.data + done, changes.size - done);
        if (sent < 0 && errno != EINTR)
            break;
        done += (size_t)MOST(sent, 0);
    }
    buffer_free(&changes);
}

void vfork_become_child(int writer) {
    to_parent = writer;
    descriptor_hide(&to_parent);
    pages_observe(send_changes);
}

void vfork_forget(void) {
    pages_observe(NULL);
}

void vfork_wait_for_child(Thread *thread, int reader, bool shares_memory) {
    enum { PIECE = 1 << 16 };
    Buffer changes = {0};
    descriptor_hide(&reader);
    for (ssize_t size = 1; size > 0 || (size < 0 && errno == EINTR);
         changes.size += (size_t)MOST(size, 0)) {
        uint8_t *room = buffer_reserve(&changes, PIECE);
        scheduler_leave(thread);
        size = read(reader, room, PIECE);
        int error = errno;
        scheduler_return(thread);
        errno = error;
    }
    descriptor_close(&reader);
    Extent change;
    for (size_t at = 0; shares_memory && at + sizeof change <= changes.size;
         at += sizeof change + change.size) {
        memcpy(&change, changes.data + at, sizeof change);
        if (change.size <= changes.size - at - sizeof change)
            guest_write(change.address, changes.data + at + sizeof change, change.size);
    }
    buffer_free(&changes);
}
