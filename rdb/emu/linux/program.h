/* Finds out what an exec would run, and whether rdb can. Nothing here changes the process. */
#pragma once

#include <elf.h>
#include <limits.h>

#include "emu/linux/process.h"

enum { MOST_SEGMENTS = 128 };

typedef struct {
    int descriptor;
    Elf64_Ehdr header;
    Elf64_Phdr segments[MOST_SEGMENTS];
} ElfFile;

typedef struct {
    const Abi *abi;
    ElfFile executable, interpreter; /* the interpreter's descriptor is -1 if there is none */
    char reason[2 * PATH_MAX];       /* why it cannot be run, as a sentence for the user */
} Program;

/* A list of strings, each with its NUL. */
typedef struct {
    Buffer bytes;
    uint32_t count;
} Strings;

void strings_add(Strings *strings, const char *text);
/* With a NULL at the end. The caller frees the array, whose strings stay the list's. */
char **strings_array(const Strings *strings);

/* Follows `#!` lines, which rewrite `arguments`. `name` is the path as the program will see it.
 * Returns 0 or -errno. */
long program_open(Program *program, const char *path, const char *name, Strings *arguments);
/* For an executable that program_open accepted before an exec. */
long program_adopt(Program *program, int descriptor, const char *name);
void program_close(Program *program);

/* Maps the program into an empty address space and sets the thread at its first instruction.
 * Returns the executable's file key, or 0 if memory ran out. */
uint64_t program_load(const Program *program, const char *name, const Strings *arguments,
                      const Strings *environment, Thread *thread);
/* Lets the stack reach the limit that the program has just raised. */
void program_grow_stack(uint64_t limit);
