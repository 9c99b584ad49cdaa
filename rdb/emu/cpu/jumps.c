#include "emu/cpu/engine.h"

#include <sys/mman.h>

#define TABLE_BYTES (sizeof(Jump) << JUMP_BITS)
#define TWO_PAGES UINT64_MAX /* in place of `physical`: such a block is left to Unicorn */

void jumps_init(JumpTable *table) {
    void *entries =
        mmap(NULL, TABLE_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    *table = (JumpTable){.entries = must_have(entries == MAP_FAILED ? NULL : entries)};
}

void jumps_free(JumpTable *table) {
    munmap(table->entries, TABLE_BYTES);
    buffer_free(&table->awake);
}

bool jumps_serve(JumpTable *table, const QemuBlock *source) {
    if (!table->has_mode)
        table->mode = *source;
    table->has_mode = true;
    return source->flags == table->mode.flags && source->segment_base == table->mode.segment_base;
}

static Jump *entry_of(const JumpTable *table, uint64_t pc) {
    return &table->entries[pc * JUMP_SCATTER >> (64 - JUMP_BITS)];
}

static bool *group_of(JumpTable *table, uint64_t address) {
    return &table->has_awake[(address >> PAGE_BITS) % JUMP_PAGE_GROUPS];
}

static const void *wake(JumpTable *table, Jump *entry) {
    if (table->awake.size >= sizeof entry << JUMP_BITS) /* code that keeps changing */
        jumps_forget_pages(table);
    if (!entry->awake)
        BUFFER_PUSH(table->awake, Jump *) = entry;
    *group_of(table, entry->pc) = true;
    return jumps_miss + (entry->awake = entry->code);
}

/* Asking for a page may fault, which does not return, or drop the page's blocks. */
__attribute__((used)) const void *jumps_find(uint8_t *env) {
    Cpu *cpu = running_cpu;
    const Qemu *qemu = cpu->arch->qemu;
    JumpTable *table = &cpu->jumps;
    uint64_t pc = FIELD(env, cpu->arch->pc_offset, uint64_t);
    Jump *entry = entry_of(table, pc);
    if (entry->pc == pc && entry->code) {
        if (entry->physical == TWO_PAGES)
            return qemu->helper_lookup_tb_ptr(env);
        if (qemu->get_page_addr_code(env, pc) == entry->physical && entry->code)
            return wake(table, entry);
    }
    const QemuBlock *block =
        qemu->tb_htable_lookup(cpu->state, pc, table->mode.segment_base, table->mode.flags,
                               table->mode.compile_flags & BLOCK_CLUSTER_MASK);
    if (!block)
        return qemu->helper_lookup_tb_ptr(env);
    entry->pc = pc;
    entry->code = (const char *)block->host_code - jumps_miss;
    if (block->physical_pages[1] == NO_SECOND_PAGE) {
        entry->physical = block->physical_pages[0] + pc % PAGE_BYTES;
        return wake(table, entry);
    }
    entry->physical = TWO_PAGES;
    entry->awake = 0;
    return block->host_code;
}

/* Translated code keeps QEMU's state in rbp, and its stack ready for a call. */
__asm__(".pushsection .text\n"
        ".globl jumps_miss\n"
        ".hidden jumps_miss\n"
        "jumps_miss: mov %rbp, %rdi\n"
        "    call jumps_find\n"
        "    jmp *%rax\n"
        ".popsection");

void jumps_forget_page(JumpTable *table, uint64_t address) {
    if (*group_of(table, address))
        jumps_forget_pages(table);
}

void jumps_forget_pages(JumpTable *table) {
    BUFFER_EACH(table->awake, Jump *, entry)
        (*entry)->awake = 0;
    table->awake.size = 0;
    memset(table->has_awake, 0, sizeof table->has_awake);
}

void jumps_forget_block(JumpTable *table, const QemuBlock *block) {
    Jump *entry = entry_of(table, block->pc);
    if (entry->pc == block->pc)
        *entry = (Jump){0};
}

void jumps_forget_blocks(JumpTable *table) {
    memset(table->entries, 0, TABLE_BYTES);
}
