/* The record of which blocks each epoch ran, and how often. */
#pragma once

void block_runs_end_epoch(void);
/* A new process defines again each block that it runs. */
void block_runs_forget_sent(void);
/* The lowest id that no block has had, for the program that an exec starts. */
unsigned long block_runs_next_id(void);
