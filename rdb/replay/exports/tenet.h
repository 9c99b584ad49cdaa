/* A machine that writes what one thread does as the lines of a Tenet trace.
 *
 * A line is a state: the pc, with the registers and memory that changed, or were read, since the
 * line before. What other threads and the kernel write meanwhile is included. */
#pragma once

#include "replay/engine/machine.h"

Machine *tenet_create(const char *architecture, PageLoader loader, void *source);

/* For the times from `first` to `last`, inclusive. `names` has one for each slot up to the pc's,
 * and must outlast the machine. */
void tenet_start(Machine *machine, const char **names, uint32_t thread, uint64_t first,
                 uint64_t last);
/* Before each epoch, in order. It empties the text. */
void tenet_start_epoch(Machine *machine, uint64_t time, uint32_t running_thread);
/* After each. */
const uint8_t *tenet_text(Machine *machine, size_t *size);
