// /proc/self/maps shows the program's mappings, with permissions, offsets and names.
#include "check.h"

static void describe(const char *label, void *address, int with_name) {
    FILE *maps = fopen("/proc/self/maps", "r");
    char line[PATH_MAX + 100], permissions[5] = "none", name[PATH_MAX] = "";
    unsigned long start, end, offset = 0;
    CHECK(maps);
    while (fgets(line, sizeof line, maps)) {
        CHECK(sscanf(line, "%lx-%lx", &start, &end) == 2);
        if (start <= (uintptr_t)address && (uintptr_t)address < end)
            sscanf(line, "%*s %4s %lx %*s %*s %[^\n]", permissions, &offset, name);
    }
    fclose(maps);
    if (with_name)
        printf("%s: %s %lx %s\n", label, permissions, offset, basename(name));
    else
        printf("%s: %s, from the program %d\n", label, permissions,
               strcmp(name, realpath("/proc/self/exe", line)) == 0);
}

int main(void) {
    int fd = make_file("mapped file", "text");
    char *pages = map_pages(3, PROT_RW, MAP_PRIVATE), *file = map_file(fd, 3, PROT_RW, MAP_SHARED);
    CHECK(mprotect(pages, PAGE, PROT_NONE) == 0 && mprotect(file + PAGE, PAGE, PROT_READ) == 0);
    describe("code", main, 0);
    describe("stack", &fd, 1);
    describe("heap", malloc(1), 1);
    describe("reserved", pages, 1);
    describe("file", file + PAGE, 1);
    CHECK(munmap(pages + PAGE, PAGE) == 0);
    describe("hole", pages + PAGE, 1);
}
