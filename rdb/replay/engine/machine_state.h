/* The inside of a machine, for the two observers that ride on one: expansion and scanning. */
#pragma once

#include "emu/cpu/cpu.h"
#include "replay/engine/frame_cache.h"
#include "replay/engine/machine.h"

enum { MOST_ACCESSES = 1 << 25 };

/* Each is optional, and is called with the machine's `observer`. */
typedef struct {
    /* Before an event takes effect. Its payload has been checked. */
    void (*event)(void *observer, const Event *event);
    /* The machine's registers are current, after a run or an event that changed them. */
    void (*registers)(void *observer);
    void (*destroy)(void *observer);
} MachineHooks;

struct Machine {
    Cpu *cpu;
    MachineHooks hooks;
    void *observer;
    PageLoader loader;
    void *source;
    FrameCache frames;
    AddressMap map;
    uint64_t registers[MAX_SLOTS];
    uint32_t epoch, ticks;
    uint32_t tick; /* as of the last stop */
    uint32_t finished_epoch;
    size_t new_frames; /* that this epoch has added to the cache */
    enum Outcome outcome;
    bool refuses_unknown; /* pages, which no recorded epoch touches */
};

/* Whether an observer may add to a list of an epoch's accesses. If not, the epoch fails. */
static inline bool machine_has_room(Machine *machine, size_t listed) {
    if (__builtin_expect(listed < MOST_ACCESSES, 1))
        return true;
    machine->outcome = REPLAY_TOO_LARGE;
    cpu_cut_short(machine->cpu);
    return false;
}

/* As the CPU asks for a page. */
PageGrant machine_grant_page(Machine *machine, uint64_t address, int need);

/* `cpu_hooks` are called with `observer` as their owner, and need no `page`. */
Machine *machine_create_observed(const char *architecture, PageLoader loader, void *source,
                                 CpuHooks cpu_hooks, MachineHooks hooks, void *observer);
