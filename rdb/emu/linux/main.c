/* The recorder's entry point, at the start of a recording and after each exec. */
#include <fcntl.h>
#include <malloc.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "emu/linux/descriptors.h"
#include "emu/linux/exec.h"
#include "emu/linux/paths.h"
#include "emu/linux/program.h"
#include "emu/linux/scheduler.h"
#include "emu/linux/signals.h"
#include "emu/recorder/shared.h"
#include "trace/channel.h"

enum { RDB_FAILED = 125, CANNOT_RUN = 126, NOT_FOUND = 127 };

static Carried carried;
static const char *name;
static Strings arguments, environment;
static Program program;

static const char *take_string(const char **at) {
    const char *text = *at;
    *at += strlen(text) + 1;
    return text;
}

static bool read_handover(void) {
    const char *number = getenv(HANDOVER_VARIABLE);
    struct stat status;
    if (!number || fstat(atoi(number), &status))
        return false;
    const char *at = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, atoi(number), 0);
    if (at == MAP_FAILED)
        return false;
    close(atoi(number));
    memcpy(&process.options, at, sizeof process.options);
    memcpy(&carried, at + sizeof process.options, process.options.carried_bytes);
    at += sizeof process.options + process.options.carried_bytes;
    process.sysroot = take_string(&at);
    name = take_string(&at);
    while (arguments.count < process.options.arguments)
        strings_add(&arguments, take_string(&at));
    while (environment.count < process.options.variables)
        strings_add(&environment, take_string(&at));
    return true;
}

static void begin_recording(uint64_t mask) {
    carried = (Carried){
        .progress = {.epoch = 1, .epoch_ticks = process.options.epoch_ticks},
        .is_new_timeline = true,
        .is_first = true,
        .mask = mask,
        .lock_file = -1,
        .recorder_file = open("/proc/self/exe", O_PATH),
    };
    const char *slash = strrchr(name, '/');
    snprintf(carried.thread_name, sizeof carried.thread_name, "%s", slash ? slash + 1 : name);
    getrlimit(RLIMIT_AS, &carried.address_space_limit);
    getrlimit(RLIMIT_DATA, &carried.data_limit);
}

static void inherit(Thread *thread) {
    thread->id = process.id = getpid();
    thread->mask = carried.mask;
    process.is_first = carried.is_first;
    process.address_space_limit = carried.address_space_limit;
    process.data_limit = carried.data_limit;
    process.recorder_file = carried.recorder_file;
    process.lock_file = shared_start(carried.lock_file);
    descriptor_hide(&process.recorder_file);
    descriptor_hide(&process.lock_file);
    descriptor_hide(&process.options.channel);
    channel_open(&process.options.channel);
    prctl(PR_SET_NAME, carried.thread_name);
}

static void announce_program(void) {
    Strings strings = {0};
    strings_add(&strings, process.abi->arch->name);
    strings_add(&strings, process.executable);
    buffer_append(&strings.bytes, arguments.bytes.data, arguments.bytes.size);
    channel_send(MESSAGE_PROGRAM, recorder.progress.time + recorder.tick, 0, strings.bytes.data,
                 strings.bytes.size);
    buffer_free(&strings.bytes);
}

static void start_program(Thread *thread) {
    process.abi = program.abi;
    if (carried.is_new_timeline)
        channel_send(MESSAGE_HELLO, (uint64_t)process.id, carried.progress.epoch, NULL, 0);
    journal_start(process.abi->arch, &carried.progress, !carried.is_new_timeline);
    uint64_t file = program_load(&program, name, &arguments, &environment, thread);
    if (!file)
        process_fail(CANNOT_RUN, "the program's segments do not fit in memory");
    process.executable_file = dup(program.executable.descriptor);
    program_close(&program);
    descriptor_hide(&process.executable_file);
    if (carried.is_new_timeline) {
        journal_restart((uint32_t)thread->id, thread->registers);
    } else {
        cpu_count_instruction(recorder.cpu, carried.progress.registers[process.abi->arch->pc_slot],
                              carried.call_length);
    }
    journal_exec((uint32_t)thread->id, file);
    thread_note_name();
    if (!carried.is_new_timeline)
        journal_step(EVENT_SYSCALL, 0, thread->registers, &carried.call, sizeof carried.call);
    announce_program();
    journal_end_epoch();
}

int main(void) {
    uint64_t mask = signals_block_all();
    if (!read_handover()) {
        fputs("This is rdb's recorder. Start it with `rdb record PROGRAM`.\n", stderr);
        return RDB_FAILED;
    }
    /* Buffers for large reads come and go all the time; the kernel need not hear of it. */
    mallopt(M_MMAP_THRESHOLD, 8 << 20);
    mallopt(M_TRIM_THRESHOLD, 64 << 20);
    mallopt(M_ARENA_MAX, 1);
    bool after_exec = process.options.carried_bytes;
    if (!after_exec)
        begin_recording(mask);
    Thread *thread = this_thread = thread_create();
    inherit(thread);
    if (process.recorder_file < 0)
        process_fail(RDB_FAILED, "recording needs /proc; mount it");
    char room[PATH_MAX];
    long error = after_exec
                     ? program_adopt(&program, carried.executable, name)
                     : program_open(&program, path_on_host(AT_FDCWD, name, room), name, &arguments);
    if (error)
        process_fail(error == -ENOENT && access(name, F_OK) ? NOT_FOUND : CANNOT_RUN,
                     program.reason);
    scheduler_start(thread);
    start_program(thread);
    ticker_start();
    signals_start();
    thread_run(thread);
    thread_retire(thread);
}
