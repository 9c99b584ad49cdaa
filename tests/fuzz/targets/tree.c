/* The reader of LMDB's files. Each part is a page. */
#include <sys/mman.h>
#include <unistd.h>

#include "input.h"
#include "trace/btree.h"

enum { MOST_LOOKUPS = 400 };

static void walk(Tree *tree, bool backwards) {
    uint8_t key[KEY_BYTES];
    memset(key, backwards ? 0xff : 0, sizeof key);
    TreeEntry entry;
    for (int i = 0; i < MOST_LOOKUPS && tree_seek(tree, key, backwards, &entry) == LOOKUP_FOUND;
         i++) {
        MUST(memcmp(entry.key, key, sizeof key) * (backwards ? -1 : 1) >= 0);
        if (entry.value) {
            uint8_t value[PAGE_BYTES];
            MUST(entry.size <= sizeof value);
            memcpy(value, entry.value, entry.size);
        }
        memcpy(key, entry.key, sizeof key);
        memset(key + KEY_BYTES - 4, backwards ? 0 : 0xff, 4);
    }
}

void fuzz_tree(const Part *parts) {
    int file = memfd_create("tree", 0);
    for (int i = 0; i < MOST_PARTS && parts[i].size; i++)
        MUST(pwrite(file, parts[i].data, LEAST(parts[i].size, PAGE_BYTES), i * PAGE_BYTES) > 0);
    Tree *tree = tree_create(file);
    if (tree_refresh(tree) == LOOKUP_FOUND) {
        walk(tree, false);
        walk(tree, true);
    }
    tree_destroy(tree);
    close(file);
}
