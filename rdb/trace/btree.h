/* Looks up keys in an LMDB file that may be damaged, hostile or still being written.
 *
 * LMDB's own reader trusts its file, and dies of a bad one. This one reads with pread, checks each
 * page whole before it uses it, and takes no lock: a lookup during which a commit lands is
 * made again.
 *
 * Every key ends in its own Adler-32. With that and the checks on order and size, a key that is
 * reported absent was never there. One host thread at a time may use a tree. */
#pragma once

#include "trace/format.h"

enum { KEY_BYTES = 25 };

typedef struct Tree Tree;

enum Lookup { LOOKUP_FOUND, LOOKUP_NONE, LOOKUP_DAMAGED, LOOKUP_CUT_SHORT };

typedef struct {
    const uint8_t *key;
    const uint8_t *value; /* NULL if it has pages of its own: then it is at `offset` in the file */
    uint64_t offset, size;
} TreeEntry;

/* The descriptor stays the caller's. */
Tree *tree_create(int descriptor);
void tree_destroy(Tree *tree);

/* Moves on to the latest commit. LOOKUP_FOUND if there is a newer one than before. */
enum Lookup tree_refresh(Tree *tree);

/* The nearest entry at or beyond `key`. Its pointers last until the next call. */
enum Lookup tree_seek(Tree *tree, const uint8_t *key, bool backwards, TreeEntry *entry);

/* As of the commit in use. */
uint64_t tree_entries(const Tree *tree);
uint64_t tree_bytes(const Tree *tree);
