/* New threads and processes. */
#include <fcntl.h>
#include <linux/futex.h>
#include <linux/sched.h>
#include <sys/socket.h>
#include <unistd.h>

#include "emu/linux/call.h"
#include "emu/linux/descriptors.h"
#include "emu/linux/exec.h"
#include "emu/linux/futex.h"
#include "emu/linux/scheduler.h"
#include "emu/linux/signals.h"
#include "emu/linux/tracer.h"
#include "emu/linux/vfork.h"
#include "trace/channel.h"

enum { THREAD_STACK_BYTES = 512 << 10 };

/* What the host's own clone has to do for a new process. */
#define HOST_FLAGS                                                                        \
    (CLONE_FS | CLONE_PARENT | CLONE_SYSVSEM | CLONE_IO | CLONE_NEWNS | CLONE_NEWCGROUP | \
     CLONE_NEWUTS | CLONE_NEWIPC | CLONE_NEWUSER | CLONE_NEWPID | CLONE_NEWNET)

typedef struct {
    uint64_t flags, pidfd_at, child_id_at, parent_id_at, exit_signal, stack, stack_size, tls;
} Request;

static void set_up_child(const Call *call, const Request *request, Thread *child) {
    call_complete_registers(call, 0, child->registers);
    if (request->stack)
        *thread_sp(child) = request->stack + request->stack_size;
    if (request->flags & CLONE_SETTLS)
        child->registers[process.abi->tls_slot] = request->tls;
    child->clear_id_at = request->flags & CLONE_CHILD_CLEARTID ? request->child_id_at : 0;
    child->robust_list = 0;
}

static void write_id(uint64_t wanted, uint64_t address, int id) {
    if (wanted)
        guest_write(address, &id, sizeof id);
}

static void *run_thread(void *argument) {
    Thread *thread = this_thread = argument;
    signals_block_all();
    __atomic_store_n(&thread->id, gettid(), __ATOMIC_RELEASE);
    syscall(SYS_futex, &thread->id, FUTEX_WAKE_PRIVATE, 1);
    scheduler_await(thread);
    thread_run(thread);
    thread_retire(thread);
    return NULL;
}

static long start_thread(Call *call, const Request *request) {
    Thread *child = thread_create();
    memcpy(child->registers, call->thread->registers, sizeof child->registers);
    child->mask = call->thread->mask;
    child->priority = call->thread->priority;
    set_up_child(call, request, child);
    pthread_t handle;
    int error = host_thread_start(&handle, THREAD_STACK_BYTES, run_thread, child);
    signals_unblock(call->thread);
    if (error) {
        process.threads = child->next;
        free(child);
        return -error;
    }
    pthread_detach(handle);
    while (!__atomic_load_n(&child->id, __ATOMIC_ACQUIRE))
        syscall(SYS_futex, &child->id, FUTEX_WAIT_PRIVATE, 0, NULL);
    write_id(request->flags & CLONE_PARENT_SETTID, request->parent_id_at, child->id);
    write_id(request->flags & CLONE_CHILD_SETTID, request->child_id_at, child->id);
    journal_thread_start((uint32_t)child->id, child->registers);
    scheduler_admit(child);
    return child->id;
}

int channel_branch(void) {
    int ends[2];
    if (!recorder.recording)
        return -1;
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends)) {
        channel_warn("a child of process %d runs unrecorded: %s", process.id, strerror(errno));
        return -1;
    }
    channel_send_descriptor(MESSAGE_FORK, recorder.progress.time, 0, "", ends[0]);
    close(ends[0]);
    return ends[1];
}

static void apply_fork_traits(void) {
    for (Area slice = {0}; memory_next(0, ADDRESS_LIMIT, &slice);)
        if (slice.traits & AREA_NOT_INHERITED)
            memory_unmap(slice.region.start, slice.region.end);
        else if (slice.traits & AREA_WIPED_ON_FORK)
            memory_reset(slice);
}

static void become_child(Call *call, const Request *request, int channel) {
    Thread *thread = call->thread;
    thread->id = process.id = getpid();
    thread->next = NULL;
    process.threads = thread;
    process.is_first = false;
    futex_forget_waiters();
    vfork_forget();
    tracer_start(0);
    descriptors_keep_only(
        (int *[]){&process.lock_file, &process.recorder_file, &process.executable_file}, 3);
    process.options.channel = channel;
    descriptor_hide(&process.options.channel);
    channel_open(&process.options.channel);
    channel_send(MESSAGE_HELLO, (uint64_t)process.id, recorder.progress.epoch, NULL, 0);
    scheduler_start(thread);
    set_up_child(call, request, thread);
    journal_restart((uint32_t)thread->id, thread->registers);
    if (!(request->flags & CLONE_VM))
        apply_fork_traits();
    write_id(request->flags & CLONE_CHILD_SETTID, request->child_id_at, thread->id);
    thread_note_name();
    journal_end_epoch();
    ticker_start();
    for (int number = 1; request->flags & CLONE_CLEAR_SIGHAND && number <= SIGNALS; number++)
        if (signals_action(number)->handler > (uint64_t)SIG_IGN)
            signals_set_action(number, (Action){0});
    call->has_retired = true;
}

static long host_fork(const Request *request) {
    uint64_t flags = request->flags & HOST_FLAGS;
    long id = !flags && request->exit_signal == SIGCHLD
                  ? fork()
                  : syscall(SYS_clone, flags | request->exit_signal, 0, 0, 0, 0);
    return id < 0 ? -errno : id;
}

static long start_process(Call *call, const Request *request) {
    int vfork_pipe[2] = {-1, -1};
    if (request->flags & CLONE_VFORK && pipe2(vfork_pipe, O_CLOEXEC))
        return -EAGAIN;
    journal_end_epoch(); /* the child's pages start as the parent's at this point */
    int channel = channel_branch();
    long id = host_fork(request);
    if (id == 0) {
        close(vfork_pipe[0]);
        become_child(call, request, channel);
        if (request->flags & CLONE_VFORK)
            vfork_become_child(vfork_pipe[1]);
        return 0;
    }
    close(channel);
    close(vfork_pipe[1]);
    if (id > 0)
        write_id(request->flags & CLONE_PARENT_SETTID, request->parent_id_at, (int)id);
    if (id > 0 && request->flags & CLONE_PIDFD)
        write_id(true, request->pidfd_at, (int)syscall(SYS_pidfd_open, id, 0));
    if (request->flags & CLONE_VFORK)
        vfork_wait_for_child(call->thread, vfork_pipe[0], request->flags & CLONE_VM);
    return id;
}

static long start(Call *call, const Request *request) {
    uint64_t flags = request->flags;
    if ((flags & CLONE_THREAD && !(flags & CLONE_SIGHAND)) ||
        (flags & CLONE_SIGHAND && !(flags & CLONE_VM)))
        return -EINVAL;
    if (flags & CLONE_THREAD)
        return start_thread(call, request);
    if (flags == TRACER_FLAGS && !request->exit_signal && !tracer_id()) {
        long id = start_thread(call, request);
        tracer_start((int)MOST(id, 0));
        return id;
    }
    if ((flags & CLONE_VM && !(flags & CLONE_VFORK)) || flags & CLONE_FILES) {
        channel_warn("processes that share memory or descriptors without being threads are not "
                     "supported; clone gave the program ENOSYS");
        return -ENOSYS;
    }
    signals_block_all();
    long result = call->thread->has_caught ? CALL_AGAIN : start_process(call, request);
    signals_unblock(call->thread);
    return result;
}

long sys_fork(Call *call) {
    return start(call, &(Request){.flags = call->number == SYS_vfork ? CLONE_VM | CLONE_VFORK : 0,
                                  .exit_signal = SIGCHLD});
}

long sys_clone(Call *call) {
    const uint64_t *arg = call->arg;
    bool tls_comes_first = process.abi->generic;
    return start(call, &(Request){
                           .flags = (uint32_t)arg[0] & ~(uint32_t)CSIGNAL,
                           .exit_signal = arg[0] & CSIGNAL,
                           .stack = arg[1],
                           .parent_id_at = arg[2],
                           .pidfd_at = arg[2],
                           .child_id_at = arg[tls_comes_first ? 4 : 3],
                           .tls = arg[tls_comes_first ? 3 : 4],
                       });
}

long sys_clone3(Call *call) {
    struct {
        Request request;
        uint64_t chosen_ids, chosen_id_count;
    } given = {0};
    if (call->arg[1] < sizeof given.request)
        return -EINVAL;
    if (!guest_read(call->arg[0], &given, LEAST(call->arg[1], sizeof given)))
        return -EFAULT;
    if (given.chosen_id_count || given.request.flags & CLONE_INTO_CGROUP)
        return sys_unsupported(call);
    return given.request.exit_signal > SIGNALS || !given.request.stack != !given.request.stack_size
               ? -EINVAL
               : start(call, &given.request);
}
