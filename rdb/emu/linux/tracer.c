#include "emu/linux/tracer.h"

#include <elf.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "emu/linux/scheduler.h"

enum { ORDINARY = -4096 }; /* no call returns this */

static int tracer, exit_status;

void tracer_start(int id) {
    tracer = id;
}

int tracer_id(void) {
    return tracer;
}

static long report(const Call *call, int status) {
    bool is_given = !call->arg[1] || guest_write(call->arg[1], &status, sizeof status);
    return is_given ? (int)call->arg[0] : -EFAULT;
}

static long give_registers(const Thread *thread, uint64_t request, uint64_t set, uint64_t to) {
    uint64_t shown[MAX_SLOTS] = {0};
    size_t size = process.abi->show_to_ptrace(thread->registers, shown) * sizeof *shown;
    if (request == PTRACE_GETREGS)
        return guest_write(to, shown, size) ? 0 : -EFAULT;
    Extent room;
    if (set != NT_PRSTATUS)
        return -EINVAL;
    if (!guest_read(to, &room, sizeof room))
        return -EFAULT;
    room.size = LEAST(room.size, size);
    return guest_write(room.address, shown, room.size) && guest_write(to, &room, sizeof room)
               ? 0
               : -EFAULT;
}

static long trace(Call *call) {
    uint64_t request = call->arg[0];
    Thread *thread = thread_find((int)call->arg[1]);
    if (!thread || thread == call->thread || thread->is_frozen == (request == PTRACE_ATTACH))
        return -ESRCH;
    if (request == PTRACE_GETREGS || request == PTRACE_GETREGSET)
        return give_registers(thread, request, call->arg[2], call->arg[3]);
    if (request != PTRACE_ATTACH && request != PTRACE_DETACH)
        return sys_unsupported(call);
    thread->is_frozen = request == PTRACE_ATTACH;
    return 0;
}

static long leave(Call *call) {
    exit_status = W_EXITCODE(call->arg[0] & 0xff, 0);
    for (Thread *thread = process.threads; thread; thread = thread->next)
        thread->is_frozen = false;
    call->number = SYS_exit;
    return sys_exit(call);
}

static long answer_tracer(Call *call) {
    const Thread *awaited;
    switch (call->number) {
    case SYS_getpid:
        return tracer;
    case SYS_getppid:
        return process.id;
    case SYS_ptrace:
        return trace(call);
    case SYS_wait4:
        awaited = thread_find((int)call->arg[0]);
        return awaited && awaited->is_frozen ? report(call, W_STOPCODE(SIGSTOP)) : -ECHILD;
    case SYS_exit:
    case SYS_exit_group:
        return leave(call);
    case SYS_rt_sigaction: /* its handlers are its own, for its own crash */
        return 0;
    case SYS_prctl:
        return call->arg[0] == PR_SET_PDEATHSIG ? 0 : sys_prctl(call);
    default:
        return ORDINARY;
    }
}

static long await_tracer(Call *call) {
    if (!thread_find(tracer)) {
        tracer = 0;
        return report(call, exit_status);
    }
    if (call->arg[2] & WNOHANG)
        return 0;
    scheduler_yield(call->thread);
    return CALL_AGAIN;
}

bool tracer_answers(Call *call, long *result) {
    *result = ORDINARY;
    if (call->thread->id == tracer)
        *result = answer_tracer(call);
    else if (tracer && call->number == SYS_wait4 && (int)call->arg[0] == tracer)
        *result = await_tracer(call);
    return *result != ORDINARY;
}
