#include "emu/linux/audit.h"

#include "trace/channel.h"

void audit_prepare(Copy *copy) {
    if (!copy->mapped)
        memset(copy->data + copy->size, AUDIT_UNTOUCHED, AUDIT_MARGIN);
    if (copy->rule == COPY_IN)
        copy->before = memcpy(must_have(malloc(copy->size + 1)), copy->data, copy->size);
    else if (copy->rule != COPY_CHANGES)
        memset(copy->data, AUDIT_UNTOUCHED, copy->size);
}

void audit_report(const Call *call, const char *finding) {
    channel_warn("audit: %s %s", call->name, finding);
}

static size_t untouched_tail(const uint8_t *bytes, size_t size) {
    size_t count = 0;
    while (count < size && bytes[size - 1 - count] == AUDIT_UNTOUCHED)
        count++;
    return count;
}

static void check_copy(const Call *call, const Copy *copy, long result) {
    size_t filled = LEAST(copy->filled, copy->size);
    if (!copy->mapped && untouched_tail(copy->data + copy->size, AUDIT_MARGIN) < AUDIT_MARGIN)
        audit_report(call, "wrote past the end of a buffer");
    if (copy->rule == COPY_IN && memcmp(copy->before, copy->data, copy->size))
        audit_report(call, "wrote to an input");
    /* Into a buffer that ends early, the kernel may copy a part and then give up. */
    if (copy->rule == COPY_IN || copy->rule == COPY_CHANGES || copy->mapped || result == -EFAULT)
        return;
    size_t untouched = untouched_tail(copy->data, copy->size);
    if (untouched < copy->size - filled)
        audit_report(call, "wrote more than was recorded");
    if (copy->rule == COPY_WHOLE && filled >= 4 && untouched >= 4)
        audit_report(call, "wrote less than was recorded");
}

void audit_check_copies(const Call *call, long result) {
    bool may_fault = false;
    for (int position = 0; position < 6; position++)
        may_fault |= call->takes[position].kind > ARGUMENT_NUMBER && !call->arg[position];
    for (const Copy *copy = call->copies; copy; copy = copy->next) {
        may_fault |= copy->size < copy->wanted;
        if (copy->allocation && copy->data)
            check_copy(call, copy, result);
    }
    if (result == -EFAULT && !may_fault)
        audit_report(call, "followed a pointer that rdb does not know");
}
