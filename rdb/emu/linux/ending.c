/* The ends of threads and of the process. */
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "emu/linux/futex.h"
#include "emu/linux/scheduler.h"
#include "emu/linux/signals.h"
#include "trace/channel.h"

enum { RDB_FAILED = 125 };

/* The first process stands for the whole command, which is not over until the trace is stored. */
static void wait_for_writer(void) {
    int channel = process.options.channel;
    char byte;
    channel_send(MESSAGE_WAITING, 0, 0, NULL, 0);
    channel_flush();
    if (channel < 0)
        return;
    syscall(SYS_close_range, 0, channel - 1, 0); /* so that its children see it gone */
    shutdown(channel, SHUT_WR);
    while (read(channel, &byte, 1) < 0 && errno == EINTR)
        continue;
}

static void finish(enum Ending how, int code, const void *detail, size_t size) {
    signals_block_all();
    futex_abandon_shared();
    journal_end_epoch();
    channel_send(MESSAGE_END, how, (uint64_t)code, detail, size);
    channel_flush();
    if (process.is_first)
        wait_for_writer();
    ticker_stop(); /* or it could adopt a child, which would see its parent die twice */
}

_Noreturn void process_exit(int status) {
    finish(ENDED_BY_EXIT, status & 0xff, NULL, 0);
    _exit(status);
}

_Noreturn void process_die(const Signal *signal) {
    int number = signal->info.si_signo;
    finish(ENDED_BY_SIGNAL, number, &signal->info, sizeof signal->info);
    if (process.is_first)
        _exit(128 + number);
    signals_raise_fatally(number);
}

_Noreturn void process_stop_at_unsupported(uint64_t pc) {
    uint8_t code[LONGEST_INSTRUCTION];
    size_t size = guest_span(pc, sizeof code, MAY_READ);
    finish(ENDED_BY_UNSUPPORTED, 0, code, guest_read(pc, code, size) ? size : 0);
    _exit(RDB_FAILED);
}

_Noreturn void process_fail(int status, const char *reason) {
    if (!channel_is_open())
        fprintf(stderr, "rdb: %s\n", reason);
    channel_send_descriptor(MESSAGE_FAILED, (uint64_t)status, 0, reason, -1);
    if (process.is_first)
        wait_for_writer();
    _exit(status);
}

void thread_retire(Thread *thread) {
    Thread **at = &process.threads;
    while (*at != thread)
        at = &(*at)->next;
    *at = thread->next;
    bool is_leader = thread->id == process.id;
    /* A copy gives up the turn, since only the turn's holder may free memory. */
    Thread last = *thread;
    free(thread);
    this_thread = &last;
    scheduler_leave(&last);
    if (is_leader)
        syscall(SYS_exit, 0); /* this thread alone; the C library would end them all */
}
