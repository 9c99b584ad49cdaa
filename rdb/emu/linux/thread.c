/* The life of a guest thread: run, deal with whatever stopped the CPU, and run again. */
#include <sys/prctl.h>

#include "emu/linux/call.h"
#include "emu/linux/scheduler.h"
#include "emu/linux/signals.h"

Process process;
__thread Thread *this_thread;

int host_thread_start(pthread_t *handle, size_t stack_bytes, void *(*body)(void *),
                      void *argument) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, stack_bytes);
    signals_block_all();
    int error = pthread_create(handle, &attributes, body, argument);
    signals_block_all(); /* the first pthread_create unblocks the C library's own signals */
    pthread_attr_destroy(&attributes);
    return error;
}

Thread *thread_create(void) {
    Thread *thread = must_have(calloc(1, sizeof *thread));
    thread->next = process.threads;
    return process.threads = thread;
}

Thread *thread_find(int id) {
    Thread *thread = process.threads;
    while (thread && thread->id != id)
        thread = thread->next;
    return thread;
}

void thread_note_name(void) {
    char name[16] = "";
    prctl(PR_GET_NAME, name);
    journal_event(EVENT_THREAD_NAME, 0, &(uint64_t){(uint64_t)this_thread->id}, 8, name,
                  sizeof name);
}

static void run_on_host(Thread *thread, const Stop *stop) {
    uint8_t code[LONGEST_INSTRUCTION] = {0};
    guest_read(*thread_pc(thread), code, stop->length);
    cpu_count_instruction(recorder.cpu, *thread_pc(thread), stop->length);
    process.abi->run_on_host(thread->registers, code);
    *thread_pc(thread) += stop->length;
    journal_step(EVENT_INSTRUCTION, 0, thread->registers, NULL, 0);
}

static void describe_fault(const Stop *stop, Signal *signal) {
    const Area *area = address_map_find(&recorder.map, stop->address);
    if (area && area->region.protection & (unsigned)stop->need)
        signal_as(signal, SIGBUS, BUS_ADRERR, stop->address);
    else
        signal_as(signal, SIGSEGV, area ? SEGV_ACCERR : SEGV_MAPERR, stop->address);
}

static void raise_from(Thread *thread, const Stop *stop) {
    Signal signal = {0};
    uint64_t pc = *thread_pc(thread);
    if (stop->reason == STOP_FAULT)
        describe_fault(stop, &signal);
    cpu_count_instruction(recorder.cpu, pc, 1);
    if (stop->trap == TRAP_UNSUPPORTED || !process.abi->explain(stop, thread->registers, &signal))
        process_stop_at_unsupported(pc);
    bool has_retired = *thread_pc(thread) != pc;
    if (has_retired)
        journal_step(EVENT_INSTRUCTION, 0, thread->registers, NULL, 0);
    signals_force(thread, &signal, has_retired ? 0 : STEP_FAULTED);
}

void thread_run(Thread *thread) {
    signals_unblock(thread);
    for (;;) {
        signals_deliver_caught(thread);
        Stop stop = journal_run(thread->registers, scheduler_allowance(), process.options.chaos);
        if (stop.trap == TRAP_SYSCALL)
            call_dispatch(thread, stop.length);
        else if (stop.trap == TRAP_HOST_RESULT)
            run_on_host(thread, &stop);
        else if (stop.reason != STOP_SPENT)
            raise_from(thread, &stop);
        if (thread->has_exited)
            return;
        scheduler_charge(thread, stop.ticks, stop.reason != STOP_SPENT);
    }
}
