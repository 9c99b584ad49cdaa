/* System V IPC, and the one POSIX queue call that needs care. */
#include <sys/mman.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>

#include "emu/linux/mappings.h"
#include "emu/recorder/files.h"

enum { NEW_LAYOUT = 0x100, NOTIFICATION_COOKIE = 32 };

long sys_shmat(Call *call) {
    int id = (int)call->arg[0], flags = (int)call->arg[2];
    uint64_t hint = flags & SHM_RND ? PAGE_DOWN(call->arg[1]) : call->arg[1];
    struct shmid_ds status;
    if (shmctl(id, IPC_STAT, &status))
        return -errno;
    uint64_t size = PAGE_UP(status.shm_segsz);
    long start = mappings_place(hint, size,
                                !hint               ? 0
                                : flags & SHM_REMAP ? MAP_FIXED
                                                    : MAP_FIXED_NOREPLACE);
    if (start < 0)
        return start == -EEXIST ? -EINVAL : start;
    char name[32];
    snprintf(name, sizeof name, "/SYSV%08x (deleted)", status.shm_perm.__key);
    Area area = {
        .region = {(uint64_t)start, (uint64_t)start + size, .file = files_name_key(name),
                   .protection = MAY_READ | (flags & SHM_RDONLY ? 0 : MAY_WRITE) |
                                 (flags & SHM_EXEC ? MAY_EXECUTE : 0),
                   .flags = REGION_SHARED | REGION_PAGED_IN},
        .original = shmat(id, NULL, flags & SHM_RDONLY),
        .object = 1ull << 63 | (uint32_t)id,
        .traits = AREA_SYSTEM_V,
    };
    long error = area.original == MAP_FAILED ? -errno : files_follow(area);
    return error ? error : start;
}

/* Unmapping the original detaches it. */
long sys_shmdt(Call *call) {
    uint64_t start = call->arg[0];
    const Area *first = address_map_find(&recorder.map, start);
    if (!first || !(first->traits & AREA_SYSTEM_V) || first->region.start != start ||
        first->region.offset)
        return -EINVAL;
    uint64_t object = first->object;
    for (Area slice = {0}; memory_next(start, ADDRESS_LIMIT, &slice);)
        if (slice.object == object && slice.region.offset == slice.region.start - start)
            memory_unmap(slice.region.start, slice.region.end);
    return 0;
}

static Argument control_argument(int command, size_t status_size) {
    if (command == IPC_RMID || command == SHM_LOCK || command == SHM_UNLOCK)
        return (Argument)ADDRESS;
    return (Argument){command == IPC_SET ? ARGUMENT_IN : ARGUMENT_UPDATED, 0,
                      (uint16_t)status_size};
}

long sys_shmctl(Call *call) {
    call->arg[1] &= ~(uint64_t)NEW_LAYOUT;
    call->takes[2] = control_argument((int)call->arg[1], sizeof(struct shmid_ds));
    return sys_forward(call);
}

long sys_msgctl(Call *call) {
    int command = (int)(call->arg[1] &= ~(uint64_t)NEW_LAYOUT);
    /* The queue commands MSG_STAT and MSG_INFO have the numbers of SHM_LOCK and SHM_UNLOCK. */
    call->takes[2] =
        control_argument(command > IPC_SET ? IPC_STAT : command, sizeof(struct msqid_ds));
    return sys_forward(call);
}

/* x86-64 alone pads the two times in this structure. */
static long generic_semaphore_status(Call *call) {
    struct semid_ds host;
    uint64_t address = call->arg[3];
    AS_HOST_POINTER(call, 3, &host);
    long result = sys_forward(call);
    struct {
        struct ipc_perm permissions;
        int64_t operated, changed;
        uint64_t count, unused[2];
    } generic = {host.sem_perm, host.sem_otime, host.sem_ctime, host.sem_nsems, {0}};
    return result < 0 || guest_write(address, &generic, sizeof generic) ? result : -EFAULT;
}

long sys_semctl(Call *call) {
    int command = (int)(call->arg[2] &= ~(uint64_t)NEW_LAYOUT);
    struct semid_ds status = {0};
    switch (command) {
    case IPC_STAT:
    case SEM_STAT:
    case SEM_STAT_ANY:
        if (process.abi->generic)
            return generic_semaphore_status(call);
        /* fall through */
    case IPC_SET:
    case IPC_INFO:
    case SEM_INFO:
        call->takes[3] = control_argument(command, sizeof status);
        break;
    case GETALL:
    case SETALL:
        semctl((int)call->arg[0], 0, IPC_STAT, &status);
        call->takes[3] = (Argument){command == GETALL ? ARGUMENT_OUT : ARGUMENT_IN, 0,
                                    (uint16_t)(status.sem_nsems * sizeof(short))};
        break;
    case SETVAL:
        TAKES(call, 3, N);
        break;
    }
    return sys_forward(call);
}

/* A message is its type and then its text. */
long sys_message_queue(Call *call) {
    bool receives = call->number == SYS_msgrcv;
    Copy *message = call_copy(call, call->arg[1], sizeof(long) + LEAST(call->arg[2], INT32_MAX),
                              receives ? COPY_PREFIX : COPY_IN);
    AS_HOST_POINTER(call, 1, copy_pointer(message));
    call_prepare(call);
    long result = call_run(call);
    if (message && result >= 0)
        message->filled = sizeof(long) + (size_t)result;
    return call_finish(call, result);
}

/* To start a thread, the C library passes a pointer to a cookie that the kernel copies. */
long sys_mq_notify(Call *call) {
    struct sigevent event;
    if (call->arg[1] && guest_read(call->arg[1], &event, sizeof event) &&
        event.sigev_notify == SIGEV_THREAD) {
        event.sigev_value.sival_ptr = (void *)copy_pointer(
            call_copy(call, (uint64_t)event.sigev_value.sival_ptr, NOTIFICATION_COOKIE, COPY_IN));
        AS_HOST_POINTER(call, 1, &event);
    }
    return sys_forward(call);
}
