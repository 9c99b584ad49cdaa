/* One emulated CPU. It runs a thread's registers for a number of ticks, exactly if asked, and
 * says why it stopped. Memory, system calls and what to do about a fault are its owner's.
 *
 * One host thread at a time may use a CPU. */
#pragma once

#include "emu/cpu/blocks.h"
#include "emu/cpu/jumps.h"

typedef struct {
    uint8_t *host; /* NULL refuses the access */
    int protection;
} PageGrant;

/* What translation knows about an instruction, packed for the instruction hook. */
#define CHANGES_FLAGS (1ull << 32) /* the bits below stand for the general registers */
#define CHANGES_OTHERS (1ull << 33)
#define CHANGES_ALL ((1ull << 34) - 1)
#define INSTRUCTION_FLOW(info) ((uint8_t)((info) >> 40))
#define INSTRUCTION_LAZY_FLAGS(info) ((unsigned)((info) >> 48))

/* And about an access: its size in bytes, and which instruction of the block makes it. */
#define ACCESS_SIZE(info) ((unsigned)(info) & 0xff)
#define ACCESS_INSTRUCTION(info) ((unsigned)(info) >> 8)

typedef struct {
    void *memory, *owner; /* for `page`, and for the rest */
    /* Asked when the TLB lacks a page or lacks `need` for it. A grant holds until it is forgotten.
     * It must include MAY_EXECUTE if the page was ever fetched, or stores to code go unnoticed. */
    PageGrant (*page)(void *memory, uint64_t address, int need);

    /* The rest are optional, and are compiled into each block. All run before what they report. */
    bool count_blocks;
    void (*block)(void *owner);
    void (*instruction)(void *owner, uint64_t pc, uint64_t info);
    void (*load)(void *owner, uint64_t address, uint32_t info);
    void (*store)(void *owner, uint64_t address, uint32_t info, uint64_t value);
    /* The current instruction and the rest of its block were reported but have not run. */
    void (*retract)(void *owner);
} CpuHooks;

typedef enum { STOP_SPENT, STOP_TRAP, STOP_FAULT, STOP_MISALIGNED, STOP_EXCEPTION } StopReason;

/* The pc is at the instruction that stopped the run, which has not retired. */
typedef struct {
    StopReason reason;
    uint32_t ticks;
    Trap trap;
    unsigned length;  /* of a trapped instruction */
    int exception;    /* the architecture's number for it */
    uint64_t address; /* of a fault */
    int need;
} Stop;

typedef struct {
    const Arch *arch;
    CpuHooks hooks;
    BlockTable blocks;
    uint8_t *env;
    int32_t granted;
    /* Private from here on. */
    uc_engine *engine;
    void *state;
    Stop stop;
    uintptr_t access_site; /* in translated code, while the page hook serves a load or store */
    bool exact;
    Translator *translator; /* while a block is being translated */
    JumpTable jumps;
} Cpu;

Cpu *cpu_create(const Arch *arch, CpuHooks hooks);
void cpu_destroy(Cpu *cpu);

/* Unless `exact`, it may stop early at the start of a block, which is cheaper. */
Stop cpu_run(Cpu *cpu, uint64_t *registers, uint32_t ticks, bool exact);

/* From the page hook: the ticks that this run has retired; and a request to end it soon. */
uint32_t cpu_elapsed(Cpu *cpu);
void cpu_cut_short(Cpu *cpu);

static inline Block *cpu_block(const Cpu *cpu) {
    return blocks_get(&cpu->blocks, cpu->blocks.meter->current);
}

/* From the other hooks: the ticks that this run retired before the current block. */
static inline uint32_t cpu_elapsed_before_block(const Cpu *cpu) {
    return (uint32_t)(cpu->granted - cpu->blocks.meter->budget) - cpu_block(cpu)->instructions;
}

/* Counts an instruction that the owner carried out, or that faulted, as a block that ran. */
void cpu_count_instruction(Cpu *cpu, uint64_t pc, unsigned length);

void cpu_forget_page(Cpu *cpu, uint64_t address);
void cpu_forget_pages(Cpu *cpu);
/* Drops what was translated from these host bytes. */
void cpu_forget_code(Cpu *cpu, const uint8_t *host, size_t size);
/* Drops every translation and empties the block table. */
void cpu_forget_blocks(Cpu *cpu);
