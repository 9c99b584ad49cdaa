/* Runs the CPU and writes down what replay cannot work out alone, epoch by epoch. */
#pragma once

#include "emu/recorder/recorder.h"

void journal_start(const Arch *arch, const Progress *progress, bool after_exec);
/* In the child of a fork: a new timeline, starting with these registers. */
void journal_restart(uint32_t thread, const uint64_t *registers);

/* Runs the current thread for at most `ticks`, and fewer at the end of an epoch. */
Stop journal_run(uint64_t *registers, uint32_t ticks, bool exact);

/* Takes one tick that leaves the thread with these registers. */
void journal_step(int kind, int flags, const uint64_t *registers, const void *detail, size_t size);

/* Adds an event to the current tick, from two pieces. */
void journal_event(int kind, int flags, const void *head, size_t head_size, const void *rest,
                   size_t rest_size);
void journal_map(const Region *region);
void journal_output(int descriptor, uint64_t address, size_t size);

void journal_thread_start(uint32_t thread, const uint64_t *registers);
void journal_thread_exit(void);
void journal_switch(uint32_t thread, const uint64_t *registers);
/* After an exec, the caller takes the process's id and is the only thread. */
void journal_exec(uint32_t thread, uint64_t program_file);

/* Only between ticks: ends the epoch and hands it to the writer. */
void journal_end_epoch(void);
void journal_end_epoch_if_full(void);
/* The same, unless nothing has happened in it. */
void journal_flush(void);
