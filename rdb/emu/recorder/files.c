#include "emu/recorder/files.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <time.h>
#include <unistd.h>

#include "trace/channel.h"

enum {
    SETTLED_SECONDS = 24 * 3600, /* a file this old is trusted not to change while it is mapped */
    LARGEST_STORED_DATA = 32 << 20,
    LARGEST_SNAPSHOT = 64 << 20,
};

static Buffer known;

static uint64_t hash(uint64_t seed, const void *data, size_t size) {
    for (const uint8_t *byte = data; size--; byte++)
        seed = (seed ^ *byte) * 0x100000001b3;
    return seed ^ seed >> 29;
}

const KnownFile *files_lookup(uint64_t key) {
    BUFFER_EACH(known, KnownFile, file)
        if (file->key == key)
            return file;
    return NULL;
}

static bool is_settled(const struct stat *status) {
    return time(NULL) - status->st_mtime > SETTLED_SECONDS;
}

/* The writer reads a file later. One that was just built may be built again before then. */
static void send_contents(uint64_t key, const char *name, const struct stat *status,
                          int descriptor) {
    int copy = -1;
    struct rlimit largest_file;
    getrlimit(RLIMIT_FSIZE, &largest_file);
    if (recorder.recording && !is_settled(status) &&
        (rlim_t)status->st_size <= LEAST(largest_file.rlim_cur, LARGEST_SNAPSHOT))
        copy = memfd_create("rdb", MFD_CLOEXEC);
    off_t copied = 0;
    while (copy >= 0 && sendfile(copy, descriptor, &copied, LARGEST_SNAPSHOT) > 0)
        continue;
    channel_send_descriptor(MESSAGE_FILE, key, (uint64_t)status->st_size, name,
                            copy >= 0 && copied == status->st_size ? copy : descriptor);
    if (copy >= 0)
        close(copy);
}

static uint64_t announce(const char *name, const struct stat *status, int stored_from) {
    uint64_t identity[7] = {status->st_dev, status->st_ino};
    if (stored_from >= 0) {
        identity[2] = (uint64_t)status->st_size + 1;
        memcpy(&identity[3], &status->st_mtim, sizeof status->st_mtim);
        memcpy(&identity[5], &status->st_ctim, sizeof status->st_ctim);
    }
    uint64_t key = hash(hash(0xcbf29ce484222325, name, strlen(name)), identity, sizeof identity);
    if (files_lookup(key))
        return key;
    BUFFER_PUSH(known, KnownFile) =
        (KnownFile){key, status->st_dev, status->st_ino, must_have(strdup(name))};
    if (stored_from >= 0)
        send_contents(key, name, status, stored_from);
    else
        channel_send_descriptor(MESSAGE_FILE, key, 0, name, -1);
    return key;
}

uint64_t files_name_key(const char *name) {
    return announce(name, &(struct stat){0}, -1);
}

static uint64_t announce_open(int descriptor, const struct stat *status, bool store) {
    char link[64], name[PATH_MAX];
    snprintf(link, sizeof link, "/proc/thread-self/fd/%d", descriptor);
    ssize_t length = readlink(link, name, sizeof name - 1);
    name[MOST(length, 0)] = 0;
    return announce(length > 0 ? name : "[file]", status, store ? descriptor : -1);
}

uint64_t files_store(int descriptor) {
    struct stat status = {0};
    fstat(descriptor, &status);
    return announce_open(descriptor, &status, true);
}

/* Whether the trace holds the file whole. Any other is followed page by page, as it is touched. */
static bool is_stored(int descriptor, const struct stat *status, int flags) {
    char magic[SELFMAG];
    if (!S_ISREG(status->st_mode) || (flags & MAP_TYPE) != MAP_PRIVATE)
        return false;
    bool is_read_only = (fcntl(descriptor, F_GETFL) & O_ACCMODE) == O_RDONLY;
    if (pread(descriptor, magic, SELFMAG, 0) == SELFMAG && !memcmp(magic, ELFMAG, SELFMAG))
        return is_read_only;
    return is_read_only && is_settled(status) && status->st_size <= LARGEST_STORED_DATA;
}

static long map_stored(Area area, int descriptor, uint64_t file_size) {
    Region whole = area.region;
    area.host = mmap(NULL, whole.end - whole.start, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_NORESERVE, descriptor, (off_t)whole.offset);
    if (area.host == MAP_FAILED)
        return -errno;
    area.region.flags = REGION_FROM_FILE | REGION_PRISTINE;
    uint64_t present = PAGE_UP(file_size) > whole.offset ? PAGE_UP(file_size) - whole.offset : 0;
    uint64_t edge = whole.start + LEAST(present, whole.end - whole.start);
    if (edge > whole.start)
        memory_install(area_slice(&area, whole.start, edge));
    area.region.flags = REGION_PAST_FILE;
    if (edge < whole.end)
        memory_install(area_slice(&area, edge, whole.end));
    return 0;
}

long files_follow(Area area) {
    uint64_t size = area.region.end - area.region.start;
    area.host = memory_allocate(size, false);
    if (!area.host) {
        munmap(area.original, size);
        return -ENOMEM;
    }
    memory_install(area);
    return 0;
}

long files_map(uint64_t start, uint64_t end, unsigned protection, int flags, int descriptor,
               uint64_t offset) {
    static uint64_t anonymous_objects;
    Area area = {.region = {start, end, .offset = offset, .protection = protection}};
    bool is_shared = (flags & MAP_TYPE) != MAP_PRIVATE;
    struct stat status = {0};
    if (descriptor >= 0 && fstat(descriptor, &status))
        return -errno;
    if (!is_shared && S_ISCHR(status.st_mode) && status.st_rdev == makedev(1, 5))
        return memory_map_zeros(start, end, protection, files_name_key("/dev/zero")) ? 0 : -ENOMEM;
    if (descriptor >= 0 && is_stored(descriptor, &status, flags)) {
        area.region.file = announce_open(descriptor, &status, true);
        return map_stored(area, descriptor, (uint64_t)status.st_size);
    }
    area.original =
        mmap(NULL, end - start, PROT_READ | (is_shared ? (int)protection & PROT_WRITE : 0),
             flags & (MAP_TYPE | MAP_ANONYMOUS | MAP_NORESERVE), descriptor, (off_t)offset);
    if (area.original == MAP_FAILED)
        return -errno;
    area.region.flags = (is_shared ? REGION_SHARED : 0) | (descriptor >= 0 ? REGION_PAGED_IN : 0);
    area.region.file = descriptor >= 0 ? announce_open(descriptor, &status, false)
                                       : files_name_key("/dev/zero (deleted)");
    area.object = descriptor >= 0 ? hash(status.st_dev, &status.st_ino, sizeof status.st_ino)
                                  : ++anonymous_objects;
    if (S_ISCHR(status.st_mode) && status.st_rdev != makedev(1, 5))
        channel_warn("%s is a device: rdb reads and writes its mapping a page at a time, which "
                     "the device may not expect",
                     files_lookup(area.region.file)->name);
    return files_follow(area);
}

long files_extend(Area last, uint64_t size) {
    Area next = area_slice(&last, last.region.end, last.region.end);
    next.region.end += size;
    if (!last.original) {
        int descriptor = open(files_lookup(last.region.file)->name, O_RDONLY | O_CLOEXEC);
        if (descriptor < 0)
            return -ENOMEM;
        long result = files_map(next.region.start, next.region.end, last.region.protection,
                                MAP_PRIVATE, descriptor, next.region.offset);
        close(descriptor);
        return result;
    }
    /* The descriptor may be closed, but the host can grow the mapping's last page. */
    Area edge = area_slice(&last, last.region.end - PAGE_BYTES, last.region.end);
    uint8_t *grown = mremap(edge.original, PAGE_BYTES, PAGE_BYTES + size, MREMAP_MAYMOVE);
    if (grown == MAP_FAILED)
        return -errno;
    edge.original = grown;
    memory_update(edge);
    next.original = grown + PAGE_BYTES;
    return files_follow(next);
}
