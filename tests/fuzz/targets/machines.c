/* The targets that run guest code, on a thread that dies of any system call but for memory. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "input.h"
#include "replay/checks/heap.h"
#include "replay/engine/expansion.h"
#include "replay/engine/machine_state.h"
#include "replay/engine/pilot.h"
#include "replay/engine/scan.h"
#include "replay/exports/tenet.h"

enum { MOST_TICKS = 2000, FIRST_PAGE = 6, CODE = 0x10000, DATA = 0x20000 };
enum { ROUTINES = CODE + 0x100, ROUTINE_BYTES = 8, DATA_BYTES = 2 * PAGE_BYTES };

#define LIST_NAME(name) #name,
static const char *const NAMES[] = {EACH_ARCHITECTURE(LIST_NAME)};
static const Span EVERYWHERE = {0, UINT64_MAX};

enum Observer { EXPANDER, SCANNER, PLAIN, HEAP, TENET, PILOT, OBSERVERS };
static Machine *(*const CREATE[])(const char *, PageLoader, void *) = {
    expander_create, scanner_create, machine_create, heap_create, tenet_create, machine_create};

typedef struct Run {
    Machine *machine;
    enum Observer observer;
    const Part *parts;
    void (*work)(struct Run *);
} Run;

#define ALLOW(name) \
    BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_##name, 0, 1), BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)

static sem_t is_over;
static int refused_call = -1;

/* The main thread reports it, since this one can do nothing. */
static void on_refused_call(int signal, siginfo_t *info, void *context) {
    refused_call = info->si_syscall;
    sem_post(&is_over);
    for (;;)
        sched_yield();
}

/* libFuzzer cannot: the stopped thread may hold the sanitizers' lock. */
static void report_refusal(const Part *parts) {
    FILE *file = fopen("crash-system-call", "w");
    for (const Part *part = parts; part < parts + MOST_PARTS; part++) {
        fwrite(&part->size, sizeof(uint32_t), 1, file);
        fwrite(part->data, 1, part->size, file);
    }
    fclose(file);
    fprintf(stderr, "system call %d; with FUZZ_UNCONFINED=1 a sanitizer may say why\n",
            refused_call);
    _Exit(1);
}

static void *work_confined(void *run) {
    struct sock_filter steps[] = {BPF_STMT(BPF_LD | BPF_ABS, offsetof(struct seccomp_data, nr)),
                                  ALLOW(mmap), ALLOW(munmap), ALLOW(mprotect), ALLOW(madvise),
                                  /* For the sanitizers, libFuzzer's clock and the thread's end. */
                                  ALLOW(futex), ALLOW(sched_yield), ALLOW(clock_gettime),
                                  ALLOW(rt_sigprocmask), ALLOW(rt_sigreturn), ALLOW(sigaltstack),
                                  ALLOW(exit), BPF_STMT(BPF_RET, SECCOMP_RET_TRAP)};
    MUST(getenv("FUZZ_UNCONFINED") || (!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) &&
                                       !prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER,
                                              &(struct sock_fprog){COUNT_OF(steps), steps})));
    ((Run *)run)->work(run);
    sem_post(&is_over);
    return NULL;
}

/* The first part's bytes choose the architecture and the observer. */
static void on_new_machine(const Part *parts, PageLoader loader, void (*work)(Run *)) {
    uint8_t choice[2];
    part_read(parts[0], choice, sizeof choice);
    Run run = {NULL, choice[1] % OBSERVERS, parts, work};
    run.machine = CREATE[run.observer](NAMES[choice[0] % COUNT_OF(NAMES)], loader, (void *)parts);
    pthread_t thread;
    sem_init(&is_over, 0, 0);
    sigaction(SIGSYS, &(struct sigaction){.sa_sigaction = on_refused_call, .sa_flags = SA_SIGINFO},
              NULL);
    MUST(!pthread_create(&thread, NULL, work_confined, &run));
    while (sem_wait(&is_over))
        continue;
    if (refused_call >= 0)
        report_refusal(parts);
    pthread_join(thread, NULL);
    machine_destroy(run.machine);
}

/* There is a routine of each kind. The first part's later bytes are their traits. */
static void start_heap(Run *run, uint64_t sp) {
    static const Span ALLOCATOR = {ROUTINES, ROUTINES + ROUTINE_MEASURE * ROUTINE_BYTES};
    Routine routines[ROUTINE_FILL];
    uint8_t choice[2 + ROUTINE_FILL];
    part_read(run->parts[0], choice, sizeof choice);
    for (unsigned i = 0; i < ROUTINE_FILL; i++)
        routines[i] = (Routine){ROUTINES + (i + 1) * ROUTINE_BYTES, i + 1, choice[2 + i], i + 1};
    HeapSetup setup = {routines, &ALLOCATOR, &ALLOCATOR, ROUTINE_FILL, 1, 1,
                       .guard_bytes = 8, .argument_slots = {7, 6, 2}, .link_slot = -1};
    heap_start_program(run->machine, &setup, 1, sp);
    heap_start_epoch(run->machine, 1000);
}

static void use_heap(Machine *machine) {
    static const Span WRITTEN = {DATA, DATA + DATA_BYTES};
    size_t count;
    heap_incidents(machine, &count, &(bool){0});
    heap_block_near(machine, machine->registers[0]);
    heap_set_stack_pointer(machine, 1, machine->registers[machine->cpu->arch->sp_slot]);
    heap_losses(machine, &(Root){machine->registers[0], 0}, 1, &WRITTEN, 1, &count);
}

/* As a what-if does. The deltas that it makes must check. */
static void steer(Machine *machine) {
    machine->ticks += MAX_BLOCK_INSTRUCTIONS;
    Halt halt = pilot_run(machine);
    uint64_t registers[MAX_SLOTS];
    if (halt.reason == HALT_SYSCALL || halt.reason == HALT_HOST_RESULT)
        pilot_complete(machine, &halt, 0, registers);
    pilot_page(machine, halt.address);
    size_t size;
    uint8_t *chunk = pilot_take_pages(machine, 999, &size);
    MUST(machine->outcome || !machine_check_pages(machine, chunk, size));
    pilot_free_pages(chunk);
    machine_finish(machine);
}

static void begin(Run *run, uint32_t ticks, const AddressMap *map, const uint64_t *registers) {
    static const Query ALL = {&EVERYWHERE, &EVERYWHERE, &EVERYWHERE, 1, 1, 1};
    machine_begin(run->machine, 1000, ticks, map, registers);
    if (run->observer == EXPANDER)
        expander_start(run->machine);
    if (run->observer == SCANNER)
        scanner_start(run->machine, &ALL, SCAN_WRITTEN | SCAN_TRANSFERS | (ticks & SCAN_STORES));
    if (run->observer == HEAP)
        start_heap(run, registers[run->machine->cpu->arch->sp_slot]);
    if (run->observer == TENET) {
        static const char *names[MAX_SLOTS];
        for (size_t i = 0; i < MAX_SLOTS; i++)
            names[i] = "zero";
        tenet_start(run->machine, names, 1, ticks % 3, UINT32_MAX);
        tenet_start_epoch(run->machine, 0, 1);
    }
}

static void use_results(Run *run) {
    size_t count;
    if (run->observer == EXPANDER) {
        Expansion *expansion = expander_take(run->machine);
        MUST(expansion_is_sound(expansion, run->machine->ticks));
        explore_expansion(expansion, run->machine->ticks);
    } else if (run->observer == SCANNER) {
        scanner_hits(run->machine, &count);
        scanner_transfers(run->machine, &count);
        scanner_written(run->machine, &count);
        scanner_stores(run->machine, &count);
    } else if (run->observer == HEAP) {
        use_heap(run->machine);
    } else if (run->observer == TENET) {
        tenet_text(run->machine, &count);
    }
}

/* Each part from FIRST_PAGE on is an address, a version and the page's bytes. */
static int64_t load_listed(void *source, const Region *region, uint64_t address, int64_t held,
                           uint8_t *page) {
    for (const Part *part = (Part *)source + FIRST_PAGE; part < (Part *)source + MOST_PARTS; part++)
        if (part->size >= 16 && *(uint64_t *)part->data == address) {
            part_read((Part){part->data + 16, part->size - 16}, page, PAGE_BYTES);
            return ((int32_t *)part->data)[2];
        }
    memset(page, 0, PAGE_BYTES);
    return 0;
}

/* A forger can record whatever end the run has, so the end is not compared. */
static void replay_epoch(Run *run) {
    const Part *parts = run->parts;
    uint64_t registers[MAX_SLOTS];
    uint16_t ticks;
    AddressMap map = {0};
    part_read(parts[1], &ticks, sizeof ticks);
    part_read(parts[2], registers, sizeof registers);
    address_map_apply(&map, ITEMS(parts[3], Region));
    for (int round = 0; round < 2; round++) {
        begin(run, ticks % MOST_TICKS, &map, registers);
        machine_feed(run->machine, parts[4].data, parts[4].size);
        if (!machine_run_to_end(run->machine, run->machine->registers))
            use_results(run);
        machine_check_pages(run->machine, parts[5].data, parts[5].size);
        machine_finish(run->machine);
    }
    address_map_clear(&map);
}

void fuzz_epoch(const Part *parts) {
    on_new_machine(parts, load_listed, replay_epoch);
}

static int64_t load_code(void *source, const Region *region, uint64_t address, int64_t held,
                         uint8_t *page) {
    part_read(((Part *)source)[2], page, PAGE_BYTES);
    return 0;
}

static const Region REGIONS[] = {{CODE, CODE + PAGE_BYTES, 1, .protection = 7},
                                 {DATA, DATA + DATA_BYTES, 9, .protection = 3}};

/* Random code soon faults, so it is entered at every place. */
static void run_code(Run *run) {
    const Arch *arch = run->machine->cpu->arch;
    uint64_t registers[MAX_SLOTS];
    AddressMap map = {0};
    part_read(run->parts[1], registers, sizeof registers);
    address_map_apply(&map, REGIONS, COUNT_OF(REGIONS));
    for (size_t at = 0; at < LEAST(run->parts[2].size, 256);
         at += strcmp(arch->name, "x86_64") ? 2 : 1) {
        registers[arch->pc_slot] = CODE + at;
        begin(run, at % 3 ? 2 : 70, &map, registers);
        if (run->observer == PILOT)
            steer(run->machine);
        else if (!machine_run_to_end(run->machine, run->machine->registers) && at % 8 == 0)
            use_results(run);
    }
    address_map_clear(&map);
}

void fuzz_code(const Part *parts) {
    on_new_machine(parts, load_code, run_code);
}

/* The second part is the code page, and the third a script that it follows, at DATA. */
static int64_t load_script(void *source, const Region *region, uint64_t address, int64_t held,
                           uint8_t *page) {
    part_read(((Part *)source)[address == CODE ? 1 : address == DATA ? 2 : 3], page, PAGE_BYTES);
    return 0;
}

static void run_script(Run *run) {
    uint64_t registers[MAX_SLOTS] = {[3] = DATA, [4] = DATA + DATA_BYTES, [16] = CODE};
    AddressMap map = {0};
    address_map_apply(&map, REGIONS, COUNT_OF(REGIONS));
    begin(run, MOST_TICKS, &map, registers);
    machine_run_to_end(run->machine, run->machine->registers);
    use_results(run);
    address_map_clear(&map);
}

void fuzz_heap(const Part *parts) {
    if (parts[0].size >= 2 && !parts[0].data[0] && parts[0].data[1] == HEAP)
        on_new_machine(parts, load_script, run_script);
}
