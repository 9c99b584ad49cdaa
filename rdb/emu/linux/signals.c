#include "emu/linux/signals.h"

#include <unistd.h>

#include "emu/linux/host_call.h"

#define IGNORED_BY_DEFAULT \
    (SIGNAL_BIT(SIGCHLD) | SIGNAL_BIT(SIGCONT) | SIGNAL_BIT(SIGURG) | SIGNAL_BIT(SIGWINCH))
#define STOPPING (SIGNAL_BIT(SIGTSTP) | SIGNAL_BIT(SIGTTIN) | SIGNAL_BIT(SIGTTOU))
#define FAULTS (SIGNAL_BIT(SIGSEGV) | SIGNAL_BIT(SIGBUS) | SIGNAL_BIT(SIGILL) | SIGNAL_BIT(SIGFPE))

enum { SMALLEST_ALT_STACK = 2048, DEFAULT = 0, IGNORE = 1 };

static Action actions[SIGNALS + 1];

static _Noreturn void on_own_fault(int number) {
    const char *text = number == SIGBUS
                           ? "rdb: the recording stops here: a file was truncated while the "
                             "program had it mapped\n"
                           : "rdb: the recorder itself crashed; this is not the program's bug\n";
    syscall(SYS_write, STDERR_FILENO, text, strlen(text));
    _exit(125);
}

static void on_signal(int number, siginfo_t *info, void *context) {
    if (SIGNAL_BIT(number) & FAULTS && info->si_code > 0 && !host_call_has_just_returned(context))
        on_own_fault(number);
    this_thread->caught = *info;
    this_thread->has_caught = 1;
    memset(&((ucontext_t *)context)->uc_sigmask, 0xff, sizeof(uint64_t));
    host_call_interrupt(context);
}

/* Raw, because the C library keeps two signals for itself and the guest's needs them too. */
static void set_host_action(int number, const Action *action) {
    syscall(SYS_rt_sigaction, number, action, NULL, sizeof(uint64_t));
}

static uint64_t set_host_mask(uint64_t mask) {
    uint64_t old;
    syscall(SYS_rt_sigprocmask, SIG_SETMASK, &mask, &old, sizeof mask);
    return old;
}

void signals_set_action(int number, Action action) {
    actions[number] = action;
    Action host = {action.handler, action.flags & (SA_RESTART | SA_NOCLDSTOP | SA_NOCLDWAIT), 0, 0};
    bool is_fatal =
        action.handler == DEFAULT && !(SIGNAL_BIT(number) & (IGNORED_BY_DEFAULT | STOPPING));
    if (is_fatal || action.handler > IGNORE)
        host = (Action){(uint64_t)on_signal,
                        host.flags | SA_SIGINFO | HAS_RESTORER | (is_fatal ? SA_RESTART : 0),
                        (uint64_t)host_signal_return, UINT64_MAX};
    set_host_action(number, &host);
}

const Action *signals_action(int number) {
    return &actions[number];
}

void signals_start(void) {
    for (int number = 1; number <= SIGNALS; number++) {
        Action inherited;
        syscall(SYS_rt_sigaction, number, NULL, &inherited, sizeof(uint64_t));
        if (!(SIGNAL_BIT(number) & UNBLOCKABLE))
            signals_set_action(number, (Action){.handler = inherited.handler == IGNORE});
    }
}

uint64_t signals_block_all(void) {
    return set_host_mask(UINT64_MAX);
}

void signals_unblock(Thread *thread) {
    if (!thread->has_caught)
        set_host_mask(thread->mask);
}

_Noreturn void signals_raise_fatally(int number) {
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}); /* the core would be rdb's */
    set_host_action(number, &(Action){0});
    syscall(SYS_tgkill, getpid(), gettid(), number);
    set_host_mask(~SIGNAL_BIT(number));
    _exit(128 + number);
}

static bool is_on_alt_stack(Thread *thread) {
    const AltStack *stack = &thread->stack;
    return !(stack->flags & DISARMS_ON_USE) && *thread_sp(thread) - stack->base - 1 < stack->size;
}

AltStack signals_describe_stack(Thread *thread) {
    AltStack stack = thread->stack;
    stack.flags = (stack.flags & DISARMS_ON_USE) | (!stack.size               ? SS_DISABLE
                                                    : is_on_alt_stack(thread) ? SS_ONSTACK
                                                                              : 0);
    return stack;
}

long signals_set_stack(Thread *thread, AltStack stack) {
    int mode = stack.flags & ~DISARMS_ON_USE;
    if (is_on_alt_stack(thread))
        return -EPERM;
    if (mode && mode != SS_DISABLE && mode != SS_ONSTACK)
        return -EINVAL;
    if (mode != SS_DISABLE && stack.size < SMALLEST_ALT_STACK)
        return -ENOMEM;
    thread->stack = mode == SS_DISABLE ? (AltStack){.flags = stack.flags} : stack;
    return 0;
}

static bool enter_handler(Thread *thread, const Signal *signal, uint64_t mask, int step_flags) {
    int number = signal->info.si_signo;
    Action action = actions[number];
    Delivery delivery = {
        .signal = signal,
        .interrupted = {thread->mask, thread->stack},
        .stack_top = *thread_sp(thread) - process.abi->red_zone,
        .handler = action.handler,
        .restorer = action.flags & HAS_RESTORER ? action.restorer : process.sigreturn_page,
    };
    if (!thread->stack.size)
        delivery.interrupted.stack.flags |= SS_DISABLE;
    bool on_alt_stack = is_on_alt_stack(thread);
    if (action.flags & SA_ONSTACK && thread->stack.size && !on_alt_stack) {
        delivery.stack_top = thread->stack.base + thread->stack.size;
        on_alt_stack = true;
    }
    uint64_t registers[MAX_SLOTS];
    memcpy(registers, thread->registers, sizeof registers);
    if (!process.abi->push_frame(registers, &delivery) ||
        (on_alt_stack && registers[process.abi->arch->sp_slot] <= thread->stack.base))
        return false;
    memcpy(thread->registers, registers, sizeof registers);
    thread_break_reservation(thread);
    if (thread->stack.flags & DISARMS_ON_USE)
        thread->stack = (AltStack){0};
    thread->mask =
        (mask | action.mask | (action.flags & SA_NODEFER ? 0 : SIGNAL_BIT(number))) & ~UNBLOCKABLE;
    if (action.flags & SA_RESETHAND) {
        action.handler = DEFAULT;
        signals_set_action(number, action);
    }
    journal_step(EVENT_SIGNAL, step_flags, thread->registers, &signal->info, sizeof signal->info);
    return true;
}

static void deliver(Thread *thread, const Signal *signal, uint64_t mask, int step_flags) {
    int number = signal->info.si_signo;
    journal_end_epoch_if_full();
    if (actions[number].handler > IGNORE) {
        if (enter_handler(thread, signal, mask, step_flags))
            return;
        if (number == SIGSEGV)
            process_die(signal);
        signals_force(thread, &(Signal){.info = {.si_signo = SIGSEGV, .si_code = SI_KERNEL}},
                      step_flags);
    } else if (actions[number].handler == DEFAULT && SIGNAL_BIT(number) & STOPPING) {
        kill(process.id, number); /* its handler was removed after it was caught */
    } else if (actions[number].handler == DEFAULT && !(SIGNAL_BIT(number) & IGNORED_BY_DEFAULT)) {
        process_die(signal);
    }
}

void signals_deliver_caught(Thread *thread) {
    while (thread->has_caught) {
        Signal signal = {.info = thread->caught};
        deliver(thread, &signal, thread->was_waiting ? thread->mask_while_waiting : thread->mask,
                0);
        thread->has_caught = thread->was_waiting = false;
        signals_unblock(thread);
    }
}

void signals_force(Thread *thread, const Signal *signal, int step_flags) {
    int number = signal->info.si_signo;
    if (actions[number].handler <= IGNORE || thread->mask & SIGNAL_BIT(number))
        process_die(signal);
    signals_block_all();
    deliver(thread, signal, thread->mask, step_flags);
    signals_unblock(thread);
}
