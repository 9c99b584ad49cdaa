/* The vocabulary of syscalls.def: what a system call does with each argument. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum ArgumentKind {
    ARGUMENT_NONE,
    ARGUMENT_NUMBER,
    ARGUMENT_ADDRESS, /* a pointer that the call's handler deals with */
    ARGUMENT_DESCRIPTOR,
    ARGUMENT_PATH, /* to something that exists, which the sysroot may hold */
    ARGUMENT_TEXT,
    ARGUMENT_OPEN_FLAGS,
    ARGUMENT_IN,
    ARGUMENT_OUT,     /* written whole on success */
    ARGUMENT_UPDATED, /* read, or written in part or on failure: its changes are recorded */
    ARGUMENT_FILLED,  /* as many items are written as the call returns */
    ARGUMENT_VECTOR_IN,
    ARGUMENT_VECTOR_FILLED,
    ARGUMENT_SIZED_BY_POINTER, /* updated; its size is in the socklen_t that follows it */
    ARGUMENT_WAIT_MASK,        /* the signal mask while the call waits */
    ARGUMENT_STAT,
};

/* It is `size` bytes, times the value of argument `count` - 1 if that is not 0. */
typedef struct {
    uint8_t kind, count;
    uint16_t size;
} Argument;

typedef struct {
    const char *name;
    int16_t number, generic_number; /* -1 if there is none */
    Argument arguments[6];
} SyscallInfo;

const SyscallInfo *syscall_infos(size_t *count);
