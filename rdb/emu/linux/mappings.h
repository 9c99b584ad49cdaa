/* Choosing addresses, for every call that maps something. */
#pragma once

#include "emu/linux/call.h"

/* Where mmap would put `size` bytes with this hint and these flags, or -errno. */
long mappings_place(uint64_t hint, uint64_t size, int flags);
