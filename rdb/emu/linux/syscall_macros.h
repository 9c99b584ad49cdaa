/* Shorthand for arguments, in syscalls.def and in the handlers that choose them at run time. */
#pragma once

#include "emu/linux/syscall_table.h"

#define N {ARGUMENT_NUMBER, 0, 0}
#define ADDRESS {ARGUMENT_ADDRESS, 0, 0}
#define FD {ARGUMENT_DESCRIPTOR, 0, 0}
#define PATH {ARGUMENT_PATH, 0, 0}
#define TEXT {ARGUMENT_TEXT, 0, 0}
#define OPEN_FLAGS {ARGUMENT_OPEN_FLAGS, 0, 0}
#define STAT {ARGUMENT_STAT, 0, 0}
#define WAIT_MASK {ARGUMENT_WAIT_MASK, 0, 8}
#define SIZED_BY_NEXT {ARGUMENT_SIZED_BY_POINTER, 0, 0}
#define NOTHING {ARGUMENT_NONE, 0, 0}
#define IN(size) {ARGUMENT_IN, 0, size}
#define OUT(size) {ARGUMENT_OUT, 0, size}
#define UPDATED(size) {ARGUMENT_UPDATED, 0, size}
/* `count` is the position, from 0, of the argument that gives the number of items. */
#define INS(count, size) {ARGUMENT_IN, count + 1, size}
#define UPDATES(count, size) {ARGUMENT_UPDATED, count + 1, size}
#define FILLS(count, size) {ARGUMENT_FILLED, count + 1, size}
#define VECTOR_IN(count) {ARGUMENT_VECTOR_IN, count + 1, 0}
#define VECTOR_FILLED(count) {ARGUMENT_VECTOR_FILLED, count + 1, 0}

enum {
    TIME = 16,
    TIMER = 32,
    SIGNAL_INFO = 128,
    SIGNAL_SET = 8,
    USAGE = 144,
    LIMIT = 16,
    FILE_SYSTEM = 120,
    QUEUE_ATTRIBUTES = 64,
    SIGNAL_EVENT = 64,
};
