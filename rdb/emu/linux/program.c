#include "emu/linux/program.h"

#include <fcntl.h>
#include <stdarg.h>
#include <sys/stat.h>
#include <unistd.h>

#include "emu/linux/paths.h"

enum { SCRIPT_HEAD_BYTES = 256, MOST_NESTED_SCRIPTS = 5 };

#define LIST_ABI(name) &abi_##name,
static const Abi *const ABIS[] = {EACH_ARCHITECTURE(LIST_ABI)};

void strings_add(Strings *strings, const char *text) {
    buffer_append(&strings->bytes, text, strlen(text) + 1);
    strings->count++;
}

char **strings_array(const Strings *strings) {
    char **array = must_have(calloc(strings->count + 1, sizeof *array));
    char *text = (char *)strings->bytes.data;
    for (uint32_t i = 0; i < strings->count; i++, text += strlen(text) + 1)
        array[i] = text;
    return array;
}

__attribute__((format(printf, 3, 4))) static long refuse(Program *program, int error,
                                                         const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(program->reason, sizeof program->reason, format, arguments);
    va_end(arguments);
    return -error;
}

static int open_executable(const char *path) {
    struct stat status;
    if (stat(path, &status) || faccessat(AT_FDCWD, path, X_OK, AT_EACCESS))
        return -errno;
    if (!S_ISREG(status.st_mode))
        return S_ISDIR(status.st_mode) ? -EISDIR : -EACCES;
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    return descriptor < 0 ? -errno : descriptor;
}

static const char *machine_name(const Elf64_Ehdr *header) {
    static const struct {
        uint16_t machine;
        const char *name;
    } NAMES[] = {{EM_386, "32-bit x86"}, {EM_X86_64, "x32"},    {EM_ARM, "32-bit ARM"},
                 {EM_MIPS, "MIPS"},      {EM_PPC, "PowerPC"},   {EM_PPC64, "64-bit PowerPC"},
                 {EM_S390, "IBM Z"},     {EM_SPARCV9, "SPARC"}, {EM_RISCV, "32-bit RISC-V"},
                 {258, "LoongArch"}};
    uint16_t machine = header->e_ident[EI_DATA] == ELFDATA2MSB
                           ? __builtin_bswap16(header->e_machine)
                           : header->e_machine;
    for (size_t i = 0; i < COUNT_OF(NAMES); i++)
        if (NAMES[i].machine == machine)
            return NAMES[i].name;
    return "another architecture";
}

static const Abi *abi_of(const Elf64_Ehdr *header) {
    for (size_t i = 0; i < COUNT_OF(ABIS); i++)
        if (header->e_ident[EI_CLASS] == ELFCLASS64 && header->e_ident[EI_DATA] == ELFDATA2LSB &&
            ABIS[i]->elf_machine == header->e_machine)
            return ABIS[i];
    return NULL;
}

static long check_segments(Program *program, const ElfFile *file, const char *name) {
    struct stat status = {0};
    fstat(file->descriptor, &status);
    uint64_t size = (uint64_t)status.st_size;
    bool loads = false;
    for (const Elf64_Phdr *at = file->segments; at < file->segments + file->header.e_phnum; at++) {
        if (at->p_type != PT_LOAD && at->p_type != PT_INTERP)
            continue;
        if (at->p_filesz && (at->p_offset > size || at->p_filesz > size - at->p_offset))
            return refuse(
                program, ENOEXEC,
                "%s is truncated: a segment runs past its %lu bytes; build or copy it again", name,
                size);
        if (at->p_type == PT_LOAD && (at->p_filesz > at->p_memsz || at->p_vaddr >= ADDRESS_LIMIT ||
                                      at->p_memsz > ADDRESS_LIMIT - at->p_vaddr ||
                                      (at->p_filesz && (at->p_vaddr - at->p_offset) % PAGE_BYTES)))
            return refuse(program, ENOEXEC, "%s is damaged: one of its segments cannot be mapped",
                          name);
        loads |= at->p_type == PT_LOAD && at->p_memsz;
    }
    return loads ? 0 : refuse(program, ENOEXEC, "%s is damaged: it has nothing to load", name);
}

static long read_elf(Program *program, ElfFile *file, const char *name) {
    const Elf64_Ehdr *header = &file->header;
    ssize_t size = pread(file->descriptor, &file->header, sizeof *header, 0);
    if (size < SELFMAG || memcmp(header->e_ident, ELFMAG, SELFMAG))
        return refuse(program, ENOEXEC,
                      "%s is neither an ELF program nor a script that starts with #!; if it is a "
                      "script, record its interpreter",
                      name);
    if (size < (ssize_t)sizeof *header)
        return refuse(program, ENOEXEC,
                      "%s is truncated: its ELF header is cut short; build or copy it again", name);
    if (!abi_of(header))
        return refuse(program, ENOEXEC,
                      "%s is built for %s; rdb records x86-64, AArch64 and RISC-V 64 programs",
                      name, machine_name(header));
    if (header->e_type != ET_EXEC && header->e_type != ET_DYN)
        return refuse(program, ENOEXEC,
                      "%s is an ELF file but not a program; an object file must be linked first",
                      name);
    if (header->e_phentsize != sizeof(Elf64_Phdr) || header->e_phnum > MOST_SEGMENTS)
        return refuse(program, ENOEXEC, "%s is damaged: its ELF header makes no sense", name);
    size = header->e_phnum * (ssize_t)sizeof(Elf64_Phdr);
    if (pread(file->descriptor, file->segments, (size_t)size, (off_t)header->e_phoff) != size)
        return refuse(program, ENOEXEC,
                      "%s is truncated: its program headers are cut short; build or copy it again",
                      name);
    return check_segments(program, file, name);
}

static long open_interpreter(Program *program, const Elf64_Phdr *segment, const char *name) {
    char path[PATH_MAX] = "", room[PATH_MAX];
    if (pread(program->executable.descriptor, path, LEAST(segment->p_filesz, sizeof path - 1),
              (off_t)segment->p_offset) <= 0)
        return refuse(program, ENOEXEC, "%s is damaged: it names no ELF interpreter", name);
    int descriptor = open_executable(path_on_host(AT_FDCWD, path, room));
    if (descriptor < 0)
        return refuse(program, -descriptor,
                      "%s needs the ELF interpreter %s: %s; install it, or name the folder that "
                      "holds it with --sysroot",
                      name, path, strerror(-descriptor));
    program->interpreter.descriptor = descriptor;
    long error = read_elf(program, &program->interpreter, path);
    if (!error && abi_of(&program->interpreter.header) != program->abi)
        return refuse(program, ELIBBAD,
                      "%s and its ELF interpreter %s are built for different architectures", name,
                      path);
    return error;
}

long program_adopt(Program *program, int descriptor, const char *name) {
    ElfFile *file = &program->executable;
    file->descriptor = descriptor;
    program->interpreter.descriptor = -1;
    long error = read_elf(program, file, name);
    program->abi = abi_of(&file->header);
    for (int i = 0; !error && i < file->header.e_phnum && program->interpreter.descriptor < 0; i++)
        if (file->segments[i].p_type == PT_INTERP)
            error = open_interpreter(program, &file->segments[i], name);
    if (error)
        program_close(program);
    return error;
}

/* Splits a `#!` line into the interpreter and its one optional argument. */
static char *parse_script(char *head, char **option) {
    char *interpreter = head + 2 + strspn(head + 2, " \t");
    char *end = interpreter + strcspn(interpreter, "\n");
    while (end > interpreter && strchr(" \t", end[-1]))
        end--;
    *end = 0;
    char *gap = interpreter + strcspn(interpreter, " \t");
    *option = gap + strspn(gap, " \t");
    *gap = 0;
    return interpreter;
}

static void prepend_interpreter(Strings *arguments, const char *interpreter, const char *option,
                                const char *script) {
    Strings rewritten = {0};
    strings_add(&rewritten, interpreter);
    if (*option)
        strings_add(&rewritten, option);
    strings_add(&rewritten, script);
    size_t first = strlen((char *)arguments->bytes.data) + 1;
    buffer_append(&rewritten.bytes, arguments->bytes.data + first, arguments->bytes.size - first);
    rewritten.count += arguments->count - 1;
    buffer_free(&arguments->bytes);
    *arguments = rewritten;
}

static long open_at_depth(Program *program, const char *path, const char *name, const char *script,
                          Strings *arguments, int depth) {
    int descriptor = open_executable(path);
    if (descriptor < 0 && script)
        return refuse(program, -descriptor, "%s needs the interpreter %s: %s%s", script, name,
                      strerror(-descriptor),
                      strchr(name, '\r') ? "; the script has Windows line endings" : "");
    if (descriptor < 0)
        return refuse(program, -descriptor, "cannot run %s: %s", name, strerror(-descriptor));
    char head[SCRIPT_HEAD_BYTES] = "", room[PATH_MAX], *option;
    if (pread(descriptor, head, sizeof head - 1, 0) < 2 || head[0] != '#' || head[1] != '!')
        return program_adopt(program, descriptor, name);
    close(descriptor);
    const char *interpreter = parse_script(head, &option);
    if (!*interpreter)
        return refuse(program, ENOEXEC, "%s names no interpreter after #!", name);
    if (depth == MOST_NESTED_SCRIPTS)
        return refuse(program, ELOOP, "%s is one of too many scripts that each interpret the next",
                      name);
    prepend_interpreter(arguments, interpreter, option, name);
    return open_at_depth(program, path_on_host(AT_FDCWD, interpreter, room), interpreter, name,
                         arguments, depth + 1);
}

long program_open(Program *program, const char *path, const char *name, Strings *arguments) {
    return open_at_depth(program, path, name, NULL, arguments, 0);
}

void program_close(Program *program) {
    close(program->executable.descriptor);
    if (program->interpreter.descriptor >= 0)
        close(program->interpreter.descriptor);
}
