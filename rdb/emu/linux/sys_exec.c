#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "emu/linux/call.h"
#include "emu/linux/descriptors.h"
#include "emu/linux/exec.h"
#include "emu/linux/futex.h"
#include "emu/linux/program.h"
#include "emu/linux/signals.h"
#include "emu/recorder/block_runs.h"
#include "trace/channel.h"

enum { LONGEST_STRING = 128 << 10, SMALLEST_ROOM = 128 << 10, LARGEST_ROOM = 6 << 20 };

typedef struct {
    int folder, flags;
    const char *path;         /* for the host's execveat */
    char name[PATH_MAX + 32]; /* as the new program will see it */
    Strings arguments, environment;
    Program program;
} Exec;

static long read_strings(Call *call, uint64_t array, Strings *strings, size_t *room) {
    char *text = call_scratch(call, LONGEST_STRING);
    for (uint64_t pointer; array; array += sizeof pointer) {
        if (!guest_read(array, &pointer, sizeof pointer))
            return -EFAULT;
        if (!pointer)
            break;
        long length = guest_read_string(pointer, text, LONGEST_STRING);
        if (length < 0)
            return -EFAULT;
        if (length == LONGEST_STRING || (size_t)length + 1 + sizeof pointer > *room)
            return -E2BIG;
        *room -= (size_t)length + 1 + sizeof pointer;
        strings_add(strings, text);
    }
    return 0;
}

static long read_request(Call *call, Exec *exec) {
    int at = call->number == SYS_execveat;
    char given[PATH_MAX + 1] = "";
    long length = guest_read_string(call->arg[at], given, PATH_MAX);
    if (length < 0 || length == PATH_MAX)
        return length < 0 ? -EFAULT : -ENAMETOOLONG;
    struct rlimit stack;
    getrlimit(RLIMIT_STACK, &stack);
    size_t room = MOST(LEAST(stack.rlim_cur / 4, LARGEST_ROOM), SMALLEST_ROOM);
    long error = read_strings(call, call->arg[at + 1], &exec->arguments, &room);
    if (error || (error = read_strings(call, call->arg[at + 2], &exec->environment, &room)))
        return error;
    if (!exec->arguments.count)
        strings_add(&exec->arguments, "");
    call_prepare(call);
    exec->folder = at ? (int)call->arg[0] : AT_FDCWD;
    exec->flags = at ? (int)call->arg[4] : 0;
    exec->path = (const char *)call->arg[at];
    if (exec->folder == AT_FDCWD || given[0] == '/')
        strcpy(exec->name, given);
    else
        sprintf(exec->name, "/dev/fd/%d%s%s", exec->folder, *given ? "/" : "", given);
    return 0;
}

static long run_natively(Exec *exec, const char *reason) {
    char **arguments = strings_array(&exec->arguments),
         **environment = strings_array(&exec->environment);
    journal_end_epoch();
    channel_send(MESSAGE_END, ENDED_BY_NATIVE_EXEC, 0, reason, strlen(reason));
    channel_flush();
    long error = HOST_CALL(SYS_execveat, (uint64_t)exec->folder, (uint64_t)exec->path,
                           (uint64_t)arguments, (uint64_t)environment, (uint64_t)exec->flags);
    free(arguments);
    free(environment);
    return error;
}

static int write_handover(const Exec *exec, const Strings *arguments, const Carried *carried,
                          int channel) {
    Options options = process.options;
    options.channel = channel;
    options.arguments = arguments->count;
    options.variables = exec->environment.count;
    options.carried_bytes = sizeof *carried;
    Strings all = {0};
    buffer_append(&all.bytes, &options, sizeof options);
    buffer_append(&all.bytes, carried, sizeof *carried);
    strings_add(&all, process.sysroot);
    strings_add(&all, exec->name);
    buffer_append(&all.bytes, arguments->bytes.data, arguments->bytes.size);
    buffer_append(&all.bytes, exec->environment.bytes.data, exec->environment.bytes.size);
    struct rlimit largest_file;
    getrlimit(RLIMIT_FSIZE, &largest_file);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){largest_file.rlim_max, largest_file.rlim_max});
    int file = memfd_create("rdb", 0);
    bool is_written = write(file, all.bytes.data, all.bytes.size) == (ssize_t)all.bytes.size;
    setrlimit(RLIMIT_FSIZE, &largest_file);
    return is_written ? file : -1;
}

static _Noreturn void run_recorded(Call *call, const Exec *exec, const Strings *arguments) {
    const Program *program = &exec->program;
    futex_abandon_shared();
    journal_end_epoch();
    Carried carried = {
        .progress = recorder.progress,
        .call = call->detail,
        .call_length = call->length,
        .is_new_timeline = program->abi != process.abi,
        .is_first = process.is_first,
        .mask = call->thread->mask,
        .address_space_limit = process.address_space_limit,
        .data_limit = process.data_limit,
        .executable = program->executable.descriptor,
        .lock_file = process.lock_file,
        .recorder_file = process.recorder_file,
    };
    carried.progress.first_block_id = block_runs_next_id();
    const char *slash = strrchr(exec->name, '/');
    snprintf(carried.thread_name, sizeof carried.thread_name, "%.15s",
             slash ? slash + 1 : exec->name);
    int channel = recorder.recording ? process.options.channel : -1;
    if (carried.is_new_timeline) {
        channel = channel_branch();
        channel_send_descriptor(MESSAGE_END, ENDED_BY_FOREIGN_EXEC, 0, "", -1);
    }
    const int kept[] = {channel, carried.executable, carried.lock_file, carried.recorder_file};
    for (size_t i = 0; i < COUNT_OF(kept); i++)
        fcntl(kept[i], F_SETFD, 0);
    char variable[64];
    int handover = write_handover(exec, arguments, &carried, channel);
    snprintf(variable, sizeof variable, HANDOVER_VARIABLE "=%d", handover);
    if (handover >= 0) /* with the guest's arguments, for ps to show */
        syscall(SYS_execveat, process.recorder_file, "", strings_array(arguments),
                (char *[]){variable, NULL}, AT_EMPTY_PATH);
    snprintf((char *)program->reason, sizeof program->reason,
             "cannot start the recorder for %s: %s", exec->name, strerror(errno));
    process_fail(125, program->reason);
}

static bool changes_credentials(int descriptor) {
    struct stat status;
    return !fstat(descriptor, &status) &&
           ((status.st_mode & S_ISUID && status.st_uid != geteuid()) ||
            (status.st_mode & S_ISGID && status.st_gid != getegid()));
}

/* Whatever rdb cannot start is left to the kernel, which gives the right error if there is one. */
static long run(Call *call, Exec *exec, Strings *arguments) {
    Program *program = &exec->program;
    struct stat status;
    if (exec->flags & ~(AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW))
        return -EINVAL;
    if (fstatat(exec->folder, exec->path, &status, exec->flags))
        return -errno;
    if (S_ISLNK(status.st_mode))
        return -ELOOP;
    buffer_append(&arguments->bytes, exec->arguments.bytes.data, exec->arguments.bytes.size);
    arguments->count = exec->arguments.count;
    bool is_relative_to_folder = exec->folder != AT_FDCWD && exec->path[0] != '/';
    if (program_open(program, is_relative_to_folder ? exec->name : exec->path, exec->name,
                     arguments))
        return run_natively(exec, program->reason);
    bool is_script = arguments->count != exec->arguments.count;
    if (is_script && is_relative_to_folder && fcntl(exec->folder, F_GETFD) & FD_CLOEXEC) {
        program_close(program);
        return -ENOENT; /* its interpreter could not open it */
    }
    if (changes_credentials(program->executable.descriptor)) {
        program_close(program);
        snprintf(program->reason, sizeof program->reason, "%s is set-user-ID or set-group-ID",
                 exec->name);
        return run_natively(exec, program->reason);
    }
    signals_block_all();
    if (!call->thread->has_caught)
        run_recorded(call, exec, arguments);
    program_close(program);
    return CALL_AGAIN;
}

long sys_exec(Call *call) {
    Exec *exec = call_scratch(call, sizeof *exec);
    Strings arguments = {0};
    long error = read_request(call, exec);
    if (!error)
        error = run(call, exec, &arguments);
    buffer_free(&arguments.bytes);
    buffer_free(&exec->arguments.bytes);
    buffer_free(&exec->environment.bytes);
    return error;
}
