/* What libFuzzer calls. FUZZ_TARGET names the target. */
#include "input.h"

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t room);

static size_t split(const uint8_t *data, size_t size, Part *parts) {
    size_t count = 0;
    for (int i = 0; i < MOST_PARTS; i++) {
        uint32_t length = 0;
        if (size >= sizeof length) {
            memcpy(&length, data, sizeof length);
            data += sizeof length, size -= sizeof length, count++;
        }
        length = LEAST(length, size);
        parts[i] = (Part){memcpy(malloc(length), data, length), length};
        data += length, size -= length;
    }
    return count;
}

static void release(Part *parts) {
    for (int i = 0; i < MOST_PARTS; i++)
        free(parts[i].data);
}

/* Changes one part, and most often keeps its size, since records have fixed layouts. */
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed) {
    Part parts[MOST_PARTS];
    size_t count = split(data, size, parts), at = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t length = parts[i].size;
        uint8_t *copy = memcpy(data + at + sizeof length, parts[i].data, length);
        if (i == seed % count && length) {
            size_t changed = LLVMFuzzerMutate(copy, length, length + LEAST(room - size, 64));
            length = seed / count % 4 ? length : changed;
        }
        memcpy(data + at, &length, sizeof length);
        at += sizeof length + length;
    }
    release(parts);
    return at;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const struct {
        const char *name;
        void (*run)(const Part *);
    } TARGETS[] = {{"tree", fuzz_tree}, {"records", fuzz_records},
                   {"dwarf", fuzz_dwarf},
                   {"expansion", fuzz_expansion},
                   {"epoch", fuzz_epoch},
                   {"code", fuzz_code},
                   {"heap", fuzz_heap}};
    size_t target = 0;
    while (strcmp(TARGETS[target].name, getenv("FUZZ_TARGET")))
        target++;
    Part parts[MOST_PARTS];
    split(data, size, parts);
    TARGETS[target].run(parts);
    release(parts);
    return 0;
}
