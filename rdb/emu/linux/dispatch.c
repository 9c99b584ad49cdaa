/* From a system-call instruction to its handler, and back to the guest. */
#include "emu/linux/call.h"
#include "emu/linux/tracer.h"
#include "emu/recorder/shared.h"
#include "trace/channel.h"

enum { QUICK, WAITS };
enum { NUMBERS = 512 };

typedef struct {
    SyscallInfo info;
    bool waits;
    long (*handler)(Call *call);
} Entry;

#define SYSCALL(name, number, generic_number, pace, handler, ...) \
    {{#name, number, generic_number, {__VA_ARGS__}}, pace, sys_##handler},
static const Entry ENTRIES[] = {
#include "emu/linux/syscalls.def"
};

static const Entry *find_entry(uint64_t number) {
    static const Entry *by_number[NUMBERS];
    static const Entry unknown = {.handler = sys_unsupported};
    if (number >= NUMBERS)
        return &unknown;
    for (const Entry *entry = ENTRIES; !by_number[number] && entry < ENTRIES + COUNT_OF(ENTRIES);
         entry++)
        if ((process.abi->generic ? entry->info.generic_number : entry->info.number) == (int)number)
            by_number[number] = entry;
    return by_number[number] ? by_number[number] : &unknown;
}

long sys_forward(Call *call) {
    call_prepare(call);
    return call_finish(call, call_run(call));
}

long sys_succeed(Call *call) {
    (void)call;
    return 0;
}

long sys_absent(Call *call) {
    (void)call;
    return -ENOSYS;
}

long sys_unsupported(Call *call) {
    if (call->name)
        channel_warn("the system call %s is not supported; the program got ENOSYS", call->name);
    else
        channel_warn("system call %ld is unknown to rdb; the program got ENOSYS",
                     (long)call->detail.number);
    return -ENOSYS;
}

void call_complete_registers(const Call *call, long result, uint64_t *registers) {
    const Abi *abi = process.abi;
    uint64_t next_pc = registers[abi->arch->pc_slot] += call->length;
    if (abi->enter_kernel)
        abi->enter_kernel(registers, next_pc);
    registers[abi->result_slot] = (uint64_t)result;
}

void call_retire(Call *call, long result) {
    Thread *thread = call->thread;
    if (!call->sets_registers)
        call_complete_registers(call, result, thread->registers);
    thread_break_reservation(thread);
    call->detail.result = result;
    call->has_retired = true;
    cpu_count_instruction(recorder.cpu, recorder.progress.registers[process.abi->arch->pc_slot],
                          call->length);
    journal_step(EVENT_SYSCALL, 0, thread->registers, &call->detail, sizeof call->detail);
}

void call_dispatch(Thread *thread, unsigned length) {
    const Abi *abi = process.abi;
    Call call = {.thread = thread, .length = length};
    call.detail.number = thread->registers[abi->number_slot];
    for (int i = 0; i < 6; i++)
        call.arg[i] = call.detail.arguments[i] = thread->registers[abi->argument_slots[i]];
    const Entry *entry = find_entry(call.detail.number);
    call.name = entry->info.name;
    call.number = entry->info.number;
    call.waits = entry->waits;
    memcpy(call.takes, entry->info.arguments, sizeof call.takes);

    /* Or a handler could move or protect a page that is yet to be written back. */
    shared_release();

    /* A call that has to be made again leaves the thread at its instruction. */
    long result;
    if (!tracer_answers(&call, &result))
        result = entry->handler(&call);
    if (!call.has_retired && (result != CALL_AGAIN || call.sets_registers))
        call_retire(&call, result);
    call_free(&call);
}
