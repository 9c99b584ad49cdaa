/* Calls about the process or thread itself. */
#include <asm/prctl.h>
#include <linux/futex.h>
#include <sys/prctl.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "emu/linux/call.h"
#include "emu/linux/futex.h"
#include "emu/linux/program.h"
#include "emu/linux/scheduler.h"
#include "emu/linux/signals.h"
#include "trace/channel.h"

static long give(uint64_t address, uint64_t value) {
    return guest_write(address, &value, sizeof value) ? 0 : -EFAULT;
}

long sys_exit(Call *call) {
    Thread *thread = call->thread;
    signals_block_all();
    if (thread->has_caught)
        return CALL_AGAIN;
    bool is_last = call->number == SYS_exit_group || !process.threads->next;
    if (!is_last) {
        futex_thread_exit(thread);
        journal_thread_exit();
        thread->has_exited = true;
    }
    *thread_pc(thread) += call->length;
    call->sets_registers = true;
    call_retire(call, 0);
    if (is_last)
        process_exit((int)call->arg[0]);
    return 0;
}

long sys_set_tid_address(Call *call) {
    call->thread->clear_id_at = call->arg[0];
    return call->thread->id;
}

long sys_set_robust_list(Call *call) {
    if (call->arg[1] != sizeof(struct robust_list_head))
        return -EINVAL;
    call->thread->robust_list = call->arg[0];
    return 0;
}

long sys_get_robust_list(Call *call) {
    Thread *thread = call->arg[0] ? thread_find((int)call->arg[0]) : call->thread;
    if (!thread)
        return -ESRCH;
    return give(call->arg[2], sizeof(struct robust_list_head))
               ? -EFAULT
               : give(call->arg[1], thread->robust_list);
}

long sys_sched_yield(Call *call) {
    call_retire(call, 0);
    if (process.threads->next)
        scheduler_yield(call->thread);
    else
        scheduler_yield_host();
    return 0;
}

long sys_arch_prctl(Call *call) {
    int code = (int)call->arg[0];
    /* The slot of gs follows that of fs. */
    uint64_t *base =
        &call->thread
             ->registers[process.abi->tls_slot + (code == ARCH_SET_GS || code == ARCH_GET_GS)];
    if (code == ARCH_GET_FS || code == ARCH_GET_GS)
        return give(call->arg[1], *base);
    if (code != ARCH_SET_FS && code != ARCH_SET_GS)
        return code == ARCH_GET_CPUID ? 1 : -EINVAL;
    if (call->arg[1] >= ADDRESS_LIMIT)
        return -EPERM;
    *base = call->arg[1];
    return 0;
}

static const struct {
    int option;
    Argument takes;
} PROCESS_OPTIONS[] = {
    {PR_SET_NAME, TEXT},          {PR_GET_NAME, OUT(16)},
    {PR_SET_PDEATHSIG, N},        {PR_GET_PDEATHSIG, OUT(4)},
    {PR_SET_CHILD_SUBREAPER, N},  {PR_GET_CHILD_SUBREAPER, OUT(4)},
    {PR_SET_DUMPABLE, N},         {PR_GET_DUMPABLE, N},
    {PR_SET_KEEPCAPS, N},         {PR_GET_KEEPCAPS, N},
    {PR_SET_SECUREBITS, N},       {PR_GET_SECUREBITS, N},
    {PR_CAPBSET_READ, N},         {PR_CAPBSET_DROP, N},
    {PR_CAP_AMBIENT, N},          {PR_SET_NO_NEW_PRIVS, N},
    {PR_GET_NO_NEW_PRIVS, N},     {PR_GET_SECCOMP, N},
    {PR_SET_TIMERSLACK, N},       {PR_GET_TIMERSLACK, N},
    {PR_SET_TIMING, N},           {PR_GET_TIMING, N},
    {PR_SET_THP_DISABLE, N},      {PR_GET_THP_DISABLE, N},
    {PR_SET_PTRACER, N},          {PR_MCE_KILL, N},
    {PR_MCE_KILL_GET, N},         {PR_SET_SPECULATION_CTRL, N},
    {PR_GET_SPECULATION_CTRL, N},
};

/* Any other option gets EINVAL, as on a kernel that lacks it. */
long sys_prctl(Call *call) {
    int option = (int)call->arg[0];
    if (option == PR_GET_TID_ADDRESS)
        return give(call->arg[1], call->thread->clear_id_at);
    if (option == PR_SET_SECCOMP)
        channel_warn("seccomp filters are not supported; the program got EINVAL");
    for (size_t i = 0; i < COUNT_OF(PROCESS_OPTIONS); i++) {
        if (PROCESS_OPTIONS[i].option != option)
            continue;
        call->takes[1] = PROCESS_OPTIONS[i].takes;
        long result = sys_forward(call);
        if (option == PR_SET_NAME && !result)
            thread_note_name();
        return result;
    }
    return -EINVAL;
}

/* Some namespaces admit only a process with one thread. */
long sys_namespaces(Call *call) {
    ticker_stop();
    long result = sys_forward(call);
    ticker_start();
    signals_unblock(call->thread);
    return result;
}

static long change_kept_limit(struct rlimit *limit, uint64_t new_at, uint64_t old_at) {
    struct rlimit old = *limit, wanted = old;
    if (new_at && !guest_read(new_at, &wanted, sizeof wanted))
        return -EFAULT;
    if (wanted.rlim_cur > wanted.rlim_max)
        return -EINVAL;
    if (wanted.rlim_max > old.rlim_max && geteuid())
        return -EPERM;
    *limit = wanted;
    return !old_at || guest_write(old_at, &old, sizeof old) ? 0 : -EFAULT;
}

long sys_limit(Call *call) {
    if (call->number != SYS_prlimit64) {
        uint64_t resource = call->arg[0], limit = call->arg[1];
        bool sets = call->number == SYS_setrlimit;
        if (!limit)
            return -EFAULT;
        memcpy(call->arg, (uint64_t[]){0, resource, sets ? limit : 0, sets ? 0 : limit},
               4 * sizeof limit);
        memcpy(call->takes, (Argument[]){N, N, IN(LIMIT), OUT(LIMIT)}, 4 * sizeof *call->takes);
        call->number = SYS_prlimit64;
    }
    int resource = (int)call->arg[1];
    bool is_own = !(int)call->arg[0] || (int)call->arg[0] == process.id;
    if (is_own && (resource == RLIMIT_AS || resource == RLIMIT_DATA))
        return change_kept_limit(resource == RLIMIT_AS ? &process.address_space_limit
                                                       : &process.data_limit,
                                 call->arg[2], call->arg[3]);
    long result = sys_forward(call);
    if (is_own && resource == RLIMIT_STACK && !result && call->arg[2])
        program_grow_stack(((struct rlimit *)call->arg[2])->rlim_cur);
    return result;
}

long sys_uname(Call *call) {
    call_prepare(call);
    long result = call_run(call);
    if (!result)
        strcpy(((struct utsname *)call->arg[0])->machine, process.abi->arch->name);
    return call_finish(call, result);
}
