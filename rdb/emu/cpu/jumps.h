/* Where a jump leads that Unicorn cannot link ahead of time: a return, an indirect jump, or one to
 * another page. Translated code reads this table itself, which is several times faster than
 * Unicorn's call to a smaller one.
 *
 * When the TLB forgets a page, its entries sleep. The next jump there asks for the page again, as
 * owners expect, and wakes the entry if the page is the same. */
#pragma once

#include "emu/cpu/unicorn_internals.h"
#include "trace/buffer.h"

enum { JUMP_BITS = 16, JUMP_SIZE_BITS = 5, JUMP_PAGE_GROUPS = 4096 };
#define JUMP_SCATTER 0x9e3779b97f4a7c15 /* the top bits of the pc times this are the index */

/* Code is given by its distance from `jumps_miss`, so a zeroed entry leads there. */
typedef struct {
    uint64_t pc;
    intptr_t awake, code;
    uint64_t physical;
} Jump;
_Static_assert(sizeof(Jump) == 1 << JUMP_SIZE_BITS, "translated code indexes the table");

typedef struct {
    Jump *entries;
    Buffer awake;
    bool has_awake[JUMP_PAGE_GROUPS];
    /* The table serves blocks of one mode, the first that was translated. No instruction both
     * changes the mode and jumps. */
    QemuBlock mode;
    bool has_mode;
} JumpTable;

void jumps_init(JumpTable *table);
void jumps_free(JumpTable *table);
bool jumps_serve(JumpTable *table, const QemuBlock *source);

/* Jumped to from translated code, with the target in the pc. */
extern const char jumps_miss[];

void jumps_forget_page(JumpTable *table, uint64_t address);
void jumps_forget_pages(JumpTable *table);
void jumps_forget_block(JumpTable *table, const QemuBlock *block);
void jumps_forget_blocks(JumpTable *table);
