/* Calls that set up signal handling, return from a handler or send a signal. */
#include "emu/linux/call.h"
#include "emu/linux/signals.h"

#define KNOWN_FLAGS                                                                    \
    (SA_NOCLDSTOP | SA_NOCLDWAIT | SA_SIGINFO | SA_ONSTACK | SA_RESTART | SA_NODEFER | \
     SA_RESETHAND | 0x800)

long sys_sigaction(Call *call) {
    int number = (int)call->arg[0];
    bool has_restorer = process.abi->has_restorer;
    size_t size = sizeof(Action) - (has_restorer ? 0 : sizeof(uint64_t));
    Action action = {0};
    if (call->arg[3] != SIGNAL_SET)
        return -EINVAL;
    if (call->arg[1] && !guest_read(call->arg[1], &action, size))
        return -EFAULT;
    if (number < 1 || number > SIGNALS || (call->arg[1] && SIGNAL_BIT(number) & UNBLOCKABLE))
        return -EINVAL;
    Action old = *signals_action(number);
    if (!has_restorer) { /* the mask is in its place */
        action.mask = action.restorer;
        old.restorer = old.mask;
    }
    action.mask &= ~UNBLOCKABLE;
    action.flags &= KNOWN_FLAGS | (has_restorer ? HAS_RESTORER : 0);
    if (call->arg[1])
        signals_set_action(number, action);
    return !call->arg[2] || guest_write(call->arg[2], &old, size) ? 0 : -EFAULT;
}

static long change_mask(Thread *thread, uint64_t mask) {
    mask &= ~UNBLOCKABLE;
    long result = HOST_CALL(SYS_rt_sigprocmask, SIG_SETMASK, (uint64_t)&mask, 0, sizeof mask);
    if (!result)
        thread->mask = mask;
    return result;
}

long sys_sigprocmask(Call *call) {
    uint64_t old = call->thread->mask, given;
    int how = (int)call->arg[0];
    if (call->arg[3] != SIGNAL_SET)
        return -EINVAL;
    if (call->arg[1]) {
        if (!guest_read(call->arg[1], &given, sizeof given))
            return -EFAULT;
        if (how != SIG_BLOCK && how != SIG_UNBLOCK && how != SIG_SETMASK)
            return -EINVAL;
        long error = change_mask(call->thread, how == SIG_BLOCK     ? old | given
                                               : how == SIG_UNBLOCK ? old & ~given
                                                                    : given);
        if (error)
            return error;
    }
    return !call->arg[2] || guest_write(call->arg[2], &old, sizeof old) ? 0 : -EFAULT;
}

long sys_sigreturn(Call *call) {
    Thread *thread = call->thread;
    Interrupted interrupted;
    uint64_t registers[MAX_SLOTS];
    memcpy(registers, thread->registers, sizeof registers);
    if (!process.abi->pop_frame(registers, &interrupted)) {
        call_retire(call, 0);
        signals_force(thread, &(Signal){.info = {.si_signo = SIGSEGV, .si_code = SI_KERNEL}}, 0);
        return 0;
    }
    if (change_mask(thread, interrupted.mask))
        return CALL_AGAIN;
    memcpy(thread->registers, registers, sizeof registers);
    signals_set_stack(thread, interrupted.stack);
    call->sets_registers = true;
    return (long)registers[process.abi->result_slot];
}

long sys_sigaltstack(Call *call) {
    AltStack old = signals_describe_stack(call->thread), stack;
    if (call->arg[0]) {
        long error = guest_read(call->arg[0], &stack, sizeof stack)
                         ? signals_set_stack(call->thread, stack)
                         : -EFAULT;
        if (error)
            return error;
    }
    return !call->arg[1] || guest_write(call->arg[1], &old, sizeof old) ? 0 : -EFAULT;
}

/* SIGKILL gives no chance to finish the trace, so a process that sends itself one does so first. */
long sys_kill(Call *call) {
    int last = call->number == SYS_tgkill ? 2 : 1, target = (int)call->arg[last - 1];
    if ((int)call->arg[last] != SIGKILL)
        return sys_forward(call);
    if (target == process.id || thread_find(target)) {
        call_retire(call, 0);
        process_die(
            &(Signal){.info = {.si_signo = SIGKILL, .si_code = SI_USER, .si_pid = process.id}});
    }
    if (target <= 0)
        journal_flush();
    return sys_forward(call);
}
