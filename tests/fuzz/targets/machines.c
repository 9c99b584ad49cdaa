/* The targets that run guest code, on a thread that dies of any system call but for memory. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "input.h"
#include "replay/engine/expansion.h"
#include "replay/engine/machine_state.h"
#include "replay/engine/scan.h"

enum { MOST_TICKS = 2000, FIRST_PAGE = 6, CODE = 0x10000, DATA = 0x20000 };

#define LIST_NAME(name) #name,
static const char *const NAMES[] = {EACH_ARCHITECTURE(LIST_NAME)};
static const Span EVERYWHERE = {0, UINT64_MAX};

enum Observer { EXPANDER, SCANNER, PLAIN };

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
    Run run = {NULL, choice[1] % 3, parts, work};
    run.machine = (run.observer == EXPANDER ? expander_create
                   : run.observer == SCANNER
                       ? scanner_create
                       : machine_create)(NAMES[choice[0] % COUNT_OF(NAMES)], loader, (void *)parts);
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

static void begin(Run *run, uint32_t ticks, const AddressMap *map, const uint64_t *registers) {
    static const Query ALL = {&EVERYWHERE, &EVERYWHERE, &EVERYWHERE, 1, 1, 1};
    machine_begin(run->machine, 1000, ticks, map, registers);
    if (run->observer == EXPANDER)
        expander_start(run->machine);
    if (run->observer == SCANNER)
        scanner_start(run->machine, &ALL, SCAN_WRITTEN | SCAN_TRANSFERS | (ticks & SCAN_STORES));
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

/* Random code soon faults, so it is entered at every place. */
static void run_code(Run *run) {
    static const Region REGIONS[] = {{CODE, CODE + PAGE_BYTES, 1, .protection = 7},
                                     {DATA, DATA + 2 * PAGE_BYTES, 9, .protection = 3}};
    const Arch *arch = run->machine->cpu->arch;
    uint64_t registers[MAX_SLOTS];
    AddressMap map = {0};
    part_read(run->parts[1], registers, sizeof registers);
    address_map_apply(&map, REGIONS, COUNT_OF(REGIONS));
    for (size_t at = 0; at < LEAST(run->parts[2].size, 256);
         at += strcmp(arch->name, "x86_64") ? 2 : 1) {
        registers[arch->pc_slot] = CODE + at;
        begin(run, at % 3 ? 2 : 70, &map, registers);
        if (!machine_run_to_end(run->machine, run->machine->registers) && at % 8 == 0)
            use_results(run);
    }
    address_map_clear(&map);
}

void fuzz_code(const Part *parts) {
    on_new_machine(parts, load_code, run_code);
}
