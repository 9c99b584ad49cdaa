/* Lays a program out as Linux does with address randomisation off. */
#include <sys/mman.h>
#include <sys/random.h>
#include <unistd.h>

#include "emu/linux/program.h"
#include "emu/recorder/files.h"

#define PIE_BASE 0x555555554000ull
#define SMALLEST_STACK_GAP (128ull << 20)
#define SMALLEST_STACK (128ull << 10)
#define LARGEST_STACK (1ull << 30)
#define STACK_GUARD (1ull << 20)

enum { MINIMUM_SIGNAL_STACK_TAG = 51, MINIMUM_SIGNAL_STACK = 5120 };

typedef struct {
    uint64_t bias, end;
} Loaded;

#define EACH_SEGMENT(file, kind, segment)                                \
    for (const Elf64_Phdr *segment = (file)->segments;                   \
         segment < (file)->segments + (file)->header.e_phnum; segment++) \
        if (segment->p_type == (kind))

static bool map_segment(const ElfFile *file, const Elf64_Phdr *segment, uint64_t bias) {
    static const uint8_t zeros[PAGE_BYTES];
    unsigned protection = (segment->p_flags & PF_R ? MAY_READ : 0) |
                          (segment->p_flags & PF_W ? MAY_WRITE : 0) |
                          (segment->p_flags & PF_X ? MAY_EXECUTE : 0);
    uint64_t start = bias + segment->p_vaddr, stored_end = start + segment->p_filesz;
    uint64_t zeros_start = segment->p_filesz ? PAGE_UP(stored_end) : PAGE_DOWN(start);
    uint64_t end = PAGE_UP(start + segment->p_memsz);
    if (end > ADDRESS_LIMIT || end < start ||
        (segment->p_filesz && files_map(PAGE_DOWN(start), zeros_start, protection, MAP_PRIVATE,
                                        file->descriptor, PAGE_DOWN(segment->p_offset))))
        return false;
    if (segment->p_filesz && segment->p_memsz > segment->p_filesz)
        guest_write(stored_end, zeros, zeros_start - stored_end);
    return end <= zeros_start || memory_map_zeros(zeros_start, end, protection, 0);
}

static bool map_file(const ElfFile *file, uint64_t base, Loaded *loaded) {
    uint64_t low = UINT64_MAX, high = 0, alignment = PAGE_BYTES;
    EACH_SEGMENT(file, PT_LOAD, segment) {
        low = LEAST(low, PAGE_DOWN(segment->p_vaddr));
        high = MOST(high, PAGE_UP(segment->p_vaddr + segment->p_memsz));
        if (__builtin_popcountll(segment->p_align) == 1)
            alignment = MOST(alignment, segment->p_align);
    }
    if (!base)
        base = memory_find_room(high - low + alignment - PAGE_BYTES, process.mmap_ceiling) +
               alignment - PAGE_BYTES;
    loaded->bias = file->header.e_type == ET_DYN ? (base & -alignment) - low : 0;
    loaded->end = loaded->bias + high;
    EACH_SEGMENT(file, PT_LOAD, segment)
        if (segment->p_memsz && !map_segment(file, segment, loaded->bias))
            return false;
    return true;
}

static uint64_t stack_bytes(uint64_t limit) {
    return PAGE_UP(MOST(LEAST(limit, LARGEST_STACK), SMALLEST_STACK));
}

void program_grow_stack(uint64_t limit) {
    uint64_t start = MOST(ADDRESS_LIMIT - stack_bytes(limit), process.mmap_ceiling + STACK_GUARD);
    const Area *stack = address_map_find(&recorder.map, process.stack_start);
    if (stack && start < process.stack_start && memory_is_free(start, process.stack_start) &&
        memory_map_zeros(start, process.stack_start, stack->region.protection, stack->region.file))
        process.stack_start = start;
}

/* The whole of the stack's limit is mapped at once. Only the pages touched cost anything. */
static bool map_stack(const ElfFile *executable, uint64_t string_bytes) {
    struct rlimit limit;
    getrlimit(RLIMIT_STACK, &limit);
    uint64_t size = MOST(stack_bytes(limit.rlim_cur), PAGE_UP(2 * string_bytes));
    unsigned protection = MAY_READ | MAY_WRITE;
    EACH_SEGMENT(executable, PT_GNU_STACK, segment)
        protection |= segment->p_flags & PF_X ? MAY_EXECUTE : 0;
    process.stack_start = ADDRESS_LIMIT - size;
    process.mmap_ceiling = ADDRESS_LIMIT - MOST(size + STACK_GUARD, SMALLEST_STACK_GAP);
    return memory_map_zeros(process.stack_start, ADDRESS_LIMIT, protection,
                            files_name_key("[stack]"));
}

static bool map_sigreturn_page(void) {
    const Abi *abi = process.abi;
    if (!abi->sigreturn_code[0])
        return true;
    uint64_t page = process.sigreturn_page = memory_find_room(PAGE_BYTES, process.mmap_ceiling);
    if (!memory_map_zeros(page, page + PAGE_BYTES, MAY_WRITE, files_name_key("[sigpage]")))
        return false;
    process.sigreturn_page += 16; /* unwinders look up the address before a return address */
    guest_write(process.sigreturn_page, abi->sigreturn_code, sizeof abi->sigreturn_code);
    Area area = *address_map_find(&recorder.map, page);
    area.region.protection = MAY_EXECUTE;
    memory_update(area);
    return true;
}

static uint64_t push(uint64_t *sp, const void *bytes, size_t size) {
    guest_write(*sp -= size, bytes, size);
    return *sp;
}

static void add_pointers(Buffer *words, const Strings *strings, uint64_t address) {
    for (size_t at = 0; at < strings->bytes.size;
         at += strlen((char *)strings->bytes.data + at) + 1)
        BUFFER_PUSH(*words, uint64_t) = address + at;
    BUFFER_PUSH(*words, uint64_t) = 0;
}

static uint64_t headers_address(const ElfFile *file, uint64_t bias) {
    EACH_SEGMENT(file, PT_LOAD, segment)
        if (file->header.e_phoff - segment->p_offset < segment->p_filesz)
            return bias + segment->p_vaddr + file->header.e_phoff - segment->p_offset;
    return bias;
}

static uint64_t fill_stack(const ElfFile *executable, uint64_t bias, uint64_t interpreter_base,
                           const char *name, const Strings *arguments, const Strings *environment) {
    uint64_t sp = ADDRESS_LIMIT - 8, name_at = push(&sp, name, strlen(name) + 1);
    process.environment = (Extent){push(&sp, environment->bytes.data, environment->bytes.size),
                                   environment->bytes.size};
    process.arguments =
        (Extent){push(&sp, arguments->bytes.data, arguments->bytes.size), arguments->bytes.size};
    sp &= -16ull;
    const char *platform = process.abi->arch->name;
    uint64_t platform_at = push(&sp, platform, strlen(platform) + 1);
    uint8_t random[16] = {0};
    if (getrandom(random, sizeof random, 0) < 0)
        memcpy(random, &process.id, sizeof process.id);
    uint64_t random_at = push(&sp, random, sizeof random);
    const uint64_t auxv[][2] = {
        {MINIMUM_SIGNAL_STACK_TAG, process.abi->generic ? MINIMUM_SIGNAL_STACK : 2048},
        {AT_HWCAP, process.abi->hardware_capabilities},
        {AT_PAGESZ, PAGE_BYTES},
        {AT_CLKTCK, 100},
        {AT_PHDR, headers_address(executable, bias)},
        {AT_PHENT, sizeof(Elf64_Phdr)},
        {AT_PHNUM, executable->header.e_phnum},
        {AT_BASE, interpreter_base},
        {AT_FLAGS, 0},
        {AT_ENTRY, bias + executable->header.e_entry},
        {AT_UID, getuid()},
        {AT_EUID, geteuid()},
        {AT_GID, getgid()},
        {AT_EGID, getegid()},
        {AT_SECURE, getuid() != geteuid() || getgid() != getegid()},
        {AT_RANDOM, random_at},
        {AT_HWCAP2, 0},
        {AT_EXECFN, name_at},
        {AT_PLATFORM, platform_at},
        {AT_NULL, 0},
    };
    buffer_append(&process.auxv, auxv, sizeof auxv);
    Buffer words = {0};
    BUFFER_PUSH(words, uint64_t) = arguments->count;
    add_pointers(&words, arguments, process.arguments.address);
    add_pointers(&words, environment, process.environment.address);
    buffer_append(&words, auxv, sizeof auxv);
    sp -= (sp - words.size) % 16;
    push(&sp, words.data, words.size);
    buffer_free(&words);
    return process.initial_sp = sp;
}

uint64_t program_load(const Program *program, const char *name, const Strings *arguments,
                      const Strings *environment, Thread *thread) {
    const ElfFile *executable = &program->executable, *interpreter = &program->interpreter;
    bool is_dynamic = interpreter->descriptor >= 0;
    Loaded main, loader = {0};
    uint64_t string_bytes = arguments->bytes.size + environment->bytes.size +
                            8ull * (arguments->count + environment->count);
    if (!map_stack(executable, string_bytes) ||
        !map_file(executable, is_dynamic ? PIE_BASE : 0, &main) ||
        (is_dynamic && !map_file(interpreter, 0, &loader)) || !map_sigreturn_page())
        return 0;
    bool is_static_pie = !is_dynamic && executable->header.e_type == ET_DYN;
    process.heap_start = process.heap_end = is_static_pie ? PIE_BASE + PAGE_BYTES : main.end;
    process.abi->arch->reset(thread->registers);
    *thread_sp(thread) =
        fill_stack(executable, main.bias, loader.bias, name, arguments, environment);
    *thread_pc(thread) = is_dynamic ? loader.bias + interpreter->header.e_entry
                                    : main.bias + executable->header.e_entry;
    uint64_t key = files_store(executable->descriptor);
    process.executable = files_lookup(key)->name;
    return key;
}
