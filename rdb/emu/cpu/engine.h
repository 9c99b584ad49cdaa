/* What the CPU's own files, and patches to Unicorn, share. */
#pragma once

#include "emu/cpu/cpu.h"

/* Unicorn's internal functions carry no pointer of ours. */
extern __thread Cpu *running_cpu;

void translate_block(Cpu *cpu, const QemuDecoderOps *ops, QemuDecoder *decoder);
/* Ends the block with a jump to the pc. False, with nothing emitted, leaves that to Unicorn. */
bool emit_jump(Translator *translator);

/* Called from translated code. Neither returns. */
void cpu_on_budget_spent(void);
void cpu_on_trap(uint64_t pc, uint64_t trap_and_length);

/* Takes back the ticks of the current block from the instruction at the pc onwards. */
void cpu_abandon_block(Cpu *cpu);

/* Reports an access that one of Unicorn's helper functions makes. */
void cpu_report_load(uint64_t address, unsigned size, uintptr_t site);
void cpu_report_store(uint64_t address, unsigned size, uint64_t value, uintptr_t site);
