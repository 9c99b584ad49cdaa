/* What system calls do to the heap: the writes that were recorded, and the reads that the table of
 * calls describes. */
#include "emu/linux/syscall_table.h"
#include "replay/checks/heap_state.h"

enum { NUMBERS = 512, MOST_VECTORS = 1024 };

static const SyscallInfo *info_of(uint64_t number, bool is_generic) {
    static __thread const SyscallInfo *known[2][NUMBERS];
    size_t count;
    const SyscallInfo *infos = syscall_infos(&count);
    if (number >= NUMBERS)
        return NULL;
    for (size_t i = 0; i < count && !known[is_generic][number]; i++)
        if ((is_generic ? infos[i].generic_number : infos[i].number) == (int)number)
            known[is_generic][number] = &infos[i];
    return known[is_generic][number];
}

/* A write comes a page at a time. What is kept is the first whole one that goes wrong. */
void kernel_note_write(Heap *heap, const Extent *extent) {
    Extent *write = &heap->kernel_write;
    if (extent->address == write->address + write->size)
        write->size += extent->size;
    else if (!heap->is_kernel_write_bad)
        *write = *extent;
    heap->is_kernel_write_bad |=
        shadow_allowed_run(&heap->shadow, extent->address, extent->size) < extent->size;
}

static void check(Heap *heap, Incident incident, uint64_t address, uint64_t size) {
    incident.address = address;
    incident.size = size;
    incident_check_range(heap, incident);
}

static void check_reads(Heap *heap, Incident incident, const SyscallInfo *info,
                        const SyscallDetail *call) {
    for (size_t i = 0; i < COUNT_OF(info->arguments); i++) {
        Argument argument = info->arguments[i];
        uint64_t address = call->arguments[i];
        uint64_t count = argument.count ? (uint32_t)call->arguments[argument.count - 1] : 0;
        if (argument.kind == ARGUMENT_PATH || argument.kind == ARGUMENT_TEXT)
            check(heap, incident, address, guest_string_size(heap->machine, address));
        if (call->result < 0)
            continue;
        /* A fixed size in the table is only the most that the kernel may read. */
        if (argument.kind == ARGUMENT_IN)
            check(heap, incident, address, argument.count ? count * argument.size : 1);
        for (count = LEAST(count, MOST_VECTORS); argument.kind == ARGUMENT_VECTOR_IN && count;
             count--, address += sizeof(Extent))
            check(heap, incident, guest_word(heap->machine, address),
                  guest_word(heap->machine, address + offsetof(Extent, size)));
    }
}

void kernel_check_call(Heap *heap, const Event *event) {
    const SyscallDetail *call = (const SyscallDetail *)((const uint8_t *)event + event->size) - 1;
    if (event->size < sizeof *event + sizeof(Step) + sizeof *call ||
        heap->thread.visit.routine.kind)
        return;
    const SyscallInfo *info = info_of(call->number, heap->setup.generic_syscalls);
    if (!info)
        return;
    /* What a vfork's child wrote reaches its parent as the kernel's doing. */
    if (!strcmp(info->name, "vfork") || !strncmp(info->name, "clone", 5)) {
        if (heap->is_kernel_write_bad)
            allocator_note_unseen_use(heap, heap->epoch_start + event->tick);
        return;
    }

    Incident incident = {.time = heap->epoch_start + event->tick,
                         .pc = ((const Step *)(event + 1))->pc,
                         .deed = DEED_WRITE,
                         .system_call = (int32_t)call->number};
    if (heap->is_kernel_write_bad)
        check(heap, incident, heap->kernel_write.address, heap->kernel_write.size);
    incident.deed = DEED_READ;
    check_reads(heap, incident, info, call);
}
