#include "trace/btree.h"

#include <unistd.h>

#include "trace/buffer.h"

enum {
    LMDB_PAGE_BYTES = 4096, /* the host's, on the only kind of host that rdb runs on */
    LMDB_VERSION = 1,
    BRANCH_PAGE = 1,
    LEAF_PAGE = 2,
    HAS_OWN_PAGES = 1,
    DEEPEST = 16,
    CACHED_PAGES = 1024,
    MOST_ATTEMPTS = 8,
};
#define LMDB_MAGIC 0xbeefc0deu

typedef struct {
    uint64_t number;
    uint16_t padding, kind, lower, upper;
} PageHeader;

typedef struct {
    PageHeader header;
    uint16_t offsets[(LMDB_PAGE_BYTES - sizeof(PageHeader)) / 2];
} TreePage;

typedef struct {
    uint16_t low, high, flags, key_size;
    uint8_t key[];
} Node;

typedef struct {
    uint32_t page_bytes;
    uint16_t flags, depth;
    uint64_t branches, leaves, overflows, entries, root;
} Database;

typedef struct {
    PageHeader header;
    uint32_t magic, version;
    uint64_t address, map_bytes;
    Database free_pages, main;
    uint64_t last_page, commit;
} Meta;

struct Tree {
    int descriptor;
    Meta meta;
    bool has_read; /* from the file, since the commit in use was last known to be whole */
    TreePage *cache[CACHED_PAGES];
};

Tree *tree_create(int descriptor) {
    Tree *tree = must_have(calloc(1, sizeof *tree));
    tree->descriptor = descriptor;
    return tree;
}

static void forget_pages(Tree *tree) {
    for (size_t i = 0; i < CACHED_PAGES; i++) {
        free(tree->cache[i]);
        tree->cache[i] = NULL;
    }
}

void tree_destroy(Tree *tree) {
    forget_pages(tree);
    free(tree);
}

static enum Lookup read_metas(Tree *tree) {
    Meta metas[2];
    for (int i = 0; i < 2; i++) {
        if (pread(tree->descriptor, &metas[i], sizeof(Meta), i * LMDB_PAGE_BYTES) != sizeof(Meta))
            return LOOKUP_CUT_SHORT;
        if (metas[i].magic != LMDB_MAGIC || metas[i].version != LMDB_VERSION)
            return LOOKUP_DAMAGED;
    }
    const Meta *latest = &metas[metas[1].commit > metas[0].commit];
    tree->has_read = false;
    if (!memcmp(latest, &tree->meta, sizeof *latest))
        return LOOKUP_NONE;
    /* Commits take turns between the two, so a changed number cannot bring back an old one. */
    if (latest->commit - metas[latest == metas].commit > 1 || latest->main.depth > DEEPEST)
        return LOOKUP_DAMAGED;
    tree->meta = *latest;
    forget_pages(tree);
    return LOOKUP_FOUND;
}

/* Two commits may land between the reads of the two, which then do not fit. */
enum Lookup tree_refresh(Tree *tree) {
    enum Lookup result = LOOKUP_DAMAGED;
    for (int attempt = 0; attempt < MOST_ATTEMPTS && result == LOOKUP_DAMAGED; attempt++)
        result = read_metas(tree);
    return result;
}

uint64_t tree_entries(const Tree *tree) {
    return tree->meta.main.entries;
}

uint64_t tree_bytes(const Tree *tree) {
    return (tree->meta.last_page + 1) * LMDB_PAGE_BYTES;
}

static size_t count_of(const TreePage *page) {
    return (page->header.lower - sizeof(PageHeader)) / 2;
}

static const Node *node_at(const TreePage *page, size_t index) {
    return (const Node *)((const uint8_t *)page + page->offsets[index]);
}

static size_t value_size(const Node *node) {
    return node->low | (size_t)node->high << 16;
}

static bool is_sealed(const uint8_t *key) {
    uint32_t sum = 1, sum_of_sums = 0, seal;
    for (size_t i = 0; i < KEY_BYTES - sizeof seal; i++)
        sum_of_sums += sum += key[i];
    memcpy(&seal, key + KEY_BYTES - sizeof seal, sizeof seal);
    return seal == ((sum_of_sums % 65521) << 16 | sum);
}

/* Its nodes must fill their space exactly, so none can have been dropped or doubled. */
static bool is_sound(const TreePage *page) {
    const PageHeader *header = &page->header;
    bool is_leaf = header->kind == LEAF_PAGE;
    if ((!is_leaf && header->kind != BRANCH_PAGE) || header->lower <= sizeof *header ||
        header->lower % 2 || header->lower > header->upper || header->upper > LMDB_PAGE_BYTES)
        return false;
    size_t used = 0;
    const uint8_t *previous = NULL;
    for (size_t i = 0; i < count_of(page); i++) {
        size_t offset = page->offsets[i];
        if (offset < header->upper || offset % 2 || offset > LMDB_PAGE_BYTES - sizeof(Node))
            return false;
        const Node *node = node_at(page, i);
        size_t size = sizeof *node + node->key_size +
                      (!is_leaf      ? 0
                       : node->flags ? 8
                                     : value_size(node));
        if (size > LMDB_PAGE_BYTES - offset || (is_leaf && node->flags > HAS_OWN_PAGES))
            return false;
        used += size + size % 2;
        if (!is_leaf && !i)
            continue; /* a branch's first key is not used */
        if (node->key_size != KEY_BYTES || !is_sealed(node->key) ||
            (previous && memcmp(previous, node->key, KEY_BYTES) >= 0))
            return false;
        previous = node->key;
    }
    return used == (size_t)LMDB_PAGE_BYTES - header->upper;
}

static enum Lookup load(Tree *tree, uint64_t number, const TreePage **page) {
    TreePage **slot = &tree->cache[number % CACHED_PAGES];
    if (number < 2 || number > tree->meta.last_page)
        return LOOKUP_DAMAGED;
    if (!*slot)
        *slot = must_have(calloc(1, sizeof **slot));
    *page = *slot;
    if ((*slot)->header.number == number)
        return LOOKUP_FOUND;
    tree->has_read = true;
    bool is_whole = pread(tree->descriptor, *slot, LMDB_PAGE_BYTES,
                          (off_t)(number * LMDB_PAGE_BYTES)) == LMDB_PAGE_BYTES;
    if (is_whole && (*slot)->header.number == number && is_sound(*slot))
        return LOOKUP_FOUND;
    (*slot)->header.number = 0;
    return is_whole ? LOOKUP_DAMAGED : LOOKUP_CUT_SHORT;
}

/* How many of the page's keys, from the `first`, come before `key`, or equal it too. */
static size_t rank(const TreePage *page, size_t first, const uint8_t *key, bool or_equal) {
    size_t low = first, high = count_of(page);
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (memcmp(node_at(page, middle)->key, key, KEY_BYTES) < (int)or_equal)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The keys that a page may hold, by the branches above it. */
typedef struct {
    uint8_t low[KEY_BYTES], high[KEY_BYTES];
    bool has_low, has_high;
} Bounds;

/* Down to the leaf for `key`, or with `before`, for the keys just before it. */
static enum Lookup descend(Tree *tree, const uint8_t *key, bool before, const TreePage **leaf,
                           Bounds *bounds) {
    uint64_t number = tree->meta.main.root;
    *bounds = (Bounds){0};
    for (unsigned depth = 1;; depth++) {
        enum Lookup result = load(tree, number, leaf);
        if (result != LOOKUP_FOUND)
            return result;
        const TreePage *page = *leaf;
        size_t count = count_of(page), first = page->header.kind == BRANCH_PAGE;
        if ((page->header.kind == LEAF_PAGE) != (depth == tree->meta.main.depth) ||
            (first < count && bounds->has_low &&
             memcmp(node_at(page, first)->key, bounds->low, KEY_BYTES) < 0) ||
            (first < count && bounds->has_high &&
             memcmp(node_at(page, count - 1)->key, bounds->high, KEY_BYTES) >= 0))
            return LOOKUP_DAMAGED;
        if (!first)
            return LOOKUP_FOUND;
        size_t index = rank(page, 1, key, !before) - 1;
        if (index)
            bounds->has_low = memcpy(bounds->low, node_at(page, index)->key, KEY_BYTES);
        if (index + 1 < count)
            bounds->has_high = memcpy(bounds->high, node_at(page, index + 1)->key, KEY_BYTES);
        number = value_size(node_at(page, index)) | (uint64_t)node_at(page, index)->flags << 32;
    }
}

static enum Lookup describe(const Tree *tree, const Node *node, TreeEntry *entry) {
    *entry = (TreeEntry){node->key, node->key + KEY_BYTES, 0, value_size(node)};
    if (!node->flags)
        return LOOKUP_FOUND;
    uint64_t number;
    memcpy(&number, entry->value, sizeof number);
    entry->value = NULL;
    entry->offset = number * LMDB_PAGE_BYTES + sizeof(PageHeader);
    return number <= tree->meta.last_page && entry->size <= MAX_RECORD_BYTES ? LOOKUP_FOUND
                                                                             : LOOKUP_DAMAGED;
}

static enum Lookup seek(Tree *tree, const uint8_t *key, bool backwards, TreeEntry *entry) {
    if (!tree->meta.main.depth)
        return tree->meta.main.entries ? LOOKUP_DAMAGED : LOOKUP_NONE;
    const TreePage *leaf;
    Bounds bounds;
    enum Lookup result = descend(tree, key, false, &leaf, &bounds);
    if (result != LOOKUP_FOUND)
        return result;
    size_t index = rank(leaf, 0, key, backwards);
    if (backwards ? index : index < count_of(leaf))
        return describe(tree, node_at(leaf, index - backwards), entry);
    if (!(backwards ? bounds.has_low : bounds.has_high))
        return LOOKUP_NONE;
    Bounds beside;
    result = descend(tree, backwards ? bounds.low : bounds.high, backwards, &leaf, &beside);
    return result != LOOKUP_FOUND
               ? result
               : describe(tree, node_at(leaf, backwards ? count_of(leaf) - 1 : 0), entry);
}

enum Lookup tree_seek(Tree *tree, const uint8_t *key, bool backwards, TreeEntry *entry) {
    for (int attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
        enum Lookup result = seek(tree, key, backwards, entry);
        if (!tree->has_read)
            return result;
        enum Lookup news = tree_refresh(tree);
        if (news != LOOKUP_FOUND)
            return news == LOOKUP_NONE ? result : news;
    }
    return LOOKUP_DAMAGED;
}
