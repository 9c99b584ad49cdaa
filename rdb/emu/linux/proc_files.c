/* The files of /proc/self that would describe the recorder, written anew for the guest. */
#include <fcntl.h>
#include <linux/magic.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "emu/linux/paths.h"
#include "emu/linux/process.h"
#include "emu/linux/scheduler.h"
#include "emu/linux/signals.h"
#include "emu/recorder/files.h"

enum { NAME_COLUMN = 73, THREADS_FIELD = 20, STACK_FIELD = 28 };

__attribute__((format(printf, 2, 3))) static int print(Buffer *text, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(buffer_reserve(text, 2 * PATH_MAX), 2 * PATH_MAX, format, arguments);
    va_end(arguments);
    text->size += (size_t)LEAST(length, 2 * PATH_MAX - 1);
    return length;
}

static bool shows_as_one(const Region *region, const Region *next) {
    const KnownFile *file = files_lookup(region->file);
    return region->end == next->start && region->protection == next->protection &&
           region->file == next->file && !((region->flags ^ next->flags) & REGION_SHARED) &&
           (file && file->inode ? next->offset - region->offset == region->end - region->start
                                : !(region->flags & REGION_SHARED));
}

static void list_mappings(Buffer *text, bool with_sizes) {
    for (size_t i = 0; i < recorder.map.count; i++) {
        Region region = recorder.map.areas[i].region;
        while (i + 1 < recorder.map.count &&
               shows_as_one(&region, &recorder.map.areas[i + 1].region))
            region.end = recorder.map.areas[++i].region.end;
        KnownFile file = region.file ? *files_lookup(region.file) : (KnownFile){.name = ""};
        int width = print(
            text, "%08lx-%08lx %c%c%c%c %08lx %02x:%02x %lu ", region.start, region.end,
            region.protection & MAY_READ ? 'r' : '-', region.protection & MAY_WRITE ? 'w' : '-',
            region.protection & MAY_EXECUTE ? 'x' : '-', region.flags & REGION_SHARED ? 's' : 'p',
            file.inode ? region.offset : 0, major(file.device), minor(file.device), file.inode);
        print(text, "%*s%s\n", *file.name ? MOST(NAME_COLUMN - width, 0) : 0, "", file.name);
        if (with_sizes)
            print(text, "Size:           %8lu kB\n", (region.end - region.start) >> 10);
    }
}

static void copy_from_guest(Buffer *text, Extent extent) {
    if (!guest_read(extent.address, buffer_extend(text, extent.size), extent.size))
        text->size = 0;
}

static char *read_original(int descriptor, char *room, size_t size) {
    ssize_t length = pread(descriptor, room, size - 1, 0);
    room[MOST(length, 0)] = 0;
    return room;
}

static uint64_t caught_signals(void) {
    uint64_t caught = 0;
    for (int number = 1; number <= SIGNALS; number++)
        caught |= signals_action(number)->handler > (uint64_t)SIG_IGN ? SIGNAL_BIT(number) : 0;
    return caught;
}

static void mend_status(Buffer *text, char *original) {
    long threads;
    for (const char *line; (line = strsep(&original, "\n")) && original;)
        if (sscanf(line, "Threads: %ld", &threads) == 1)
            print(text, "Threads:\t%ld\n", threads - (ticker_id() > 0));
        else if (!strncmp(line, "SigCgt:", strlen("SigCgt:")))
            print(text, "SigCgt:\t%016lx\n", caught_signals());
        else
            print(text, "%s\n", line);
}

static void mend_stat(Buffer *text, const char *original) {
    const char *at = strrchr(original, ')');
    if (!at)
        return;
    buffer_append(text, original, (size_t)(++at - original));
    for (int field = 3; *at == ' '; field++) {
        int length = 1 + (int)strcspn(at + 1, " \n");
        if (field == THREADS_FIELD)
            print(text, " %ld", atol(at) - (ticker_id() > 0));
        else if (field == STACK_FIELD)
            print(text, " %lu", process.initial_sp);
        else
            print(text, "%.*s", length, at);
        at += length;
    }
    print(text, "\n");
}

static bool compose(const char *name, int descriptor, Buffer *text) {
    char original[4096];
    if (!strcmp(name, "maps") || !strcmp(name, "smaps"))
        list_mappings(text, name[0] == 's');
    else if (!strcmp(name, "auxv"))
        buffer_append(text, process.auxv.data, process.auxv.size);
    else if (!strcmp(name, "cmdline"))
        copy_from_guest(text, process.arguments);
    else if (!strcmp(name, "environ"))
        copy_from_guest(text, process.environment);
    else if (!strcmp(name, "status"))
        mend_status(text, read_original(descriptor, original, sizeof original));
    else if (!strcmp(name, "stat"))
        mend_stat(text, read_original(descriptor, original, sizeof original));
    else
        return false;
    return true;
}

static long replace(int descriptor, int flags, const Buffer *text) {
    int file = memfd_create("proc", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (file < 0)
        return descriptor;
    if (pwrite(file, text->data, text->size, 0) == (ssize_t)text->size) {
        fcntl(file, F_ADD_SEALS, F_SEAL_WRITE | F_SEAL_GROW | F_SEAL_SHRINK);
        dup3(file, descriptor, flags & O_CLOEXEC);
    }
    close(file);
    return descriptor;
}

/* pthread_setname_np names another thread by opening its `comm` and writing to it. */
static _Thread_local struct {
    int descriptor;
    uint64_t thread;
} renaming;

void proc_file_note_write(int descriptor) {
    if (!renaming.thread || descriptor != renaming.descriptor)
        return;
    char path[64], name[17] = "";
    snprintf(path, sizeof path, "/proc/self/task/%lu/comm", renaming.thread);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = file < 0 ? 0 : read(file, name, sizeof name - 1);
    if (length > 0) {
        name[length - 1] = 0;
        journal_event(EVENT_THREAD_NAME, 0, &renaming.thread, 8, name, sizeof name - 1);
    }
    if (file >= 0)
        close(file);
    renaming.thread = 0;
}

long proc_file_adopt(int descriptor, int flags) {
    struct statfs system;
    char path[PATH_MAX];
    if (fstatfs(descriptor, &system) || system.f_type != PROC_SUPER_MAGIC || flags & O_PATH ||
        !path_of_descriptor(descriptor, path))
        return descriptor;
    const char *name = path_within_own_proc(path);
    if (name && (!strcmp(name, "mem") || !strcmp(name, "pagemap") || !strcmp(name, "map_files") ||
                 !strcmp(name, "numa_maps"))) {
        close(descriptor);
        return -EACCES;
    }
    if (name && !strcmp(name, "comm")) {
        const char *task = strstr(path, "/task/");
        renaming.descriptor = descriptor;
        renaming.thread = task ? strtoul(task + strlen("/task/"), NULL, 10) : (uint64_t)getpid();
    }
    Buffer text = {0};
    long result =
        name && compose(name, descriptor, &text) ? replace(descriptor, flags, &text) : descriptor;
    buffer_free(&text);
    return result;
}
