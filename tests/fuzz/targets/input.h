/* A fuzzer's input is a list of parts, each with a 32-bit size before it. */
#pragma once

#include "trace/buffer.h"

enum { MOST_PARTS = 32 };

/* Each is allocated alone, so that ASan sees a read past its end. One that is absent is empty. */
typedef struct {
    uint8_t *data;
    size_t size;
} Part;

#define ITEMS(part, Type) (const Type *)(part).data, (part).size / sizeof(Type)

/* Copies what there is, and zeroes the rest. */
static inline void part_read(Part part, void *to, size_t size) {
    memcpy(memset(to, 0, size), part.data, LEAST(size, part.size));
}

#define MUST(condition) \
    ((condition) ? (void)0 : (fputs("failed: " #condition "\n", stderr), abort()))

void fuzz_tree(const Part *parts);
void fuzz_records(const Part *parts);
void fuzz_dwarf(const Part *parts);
void fuzz_expansion(const Part *parts);
void fuzz_epoch(const Part *parts);
void fuzz_code(const Part *parts);
void fuzz_heap(const Part *parts);

/* Asks everything of a sound expansion, and frees it. */
struct Expansion;
void explore_expansion(struct Expansion *expansion, uint32_t ticks);
