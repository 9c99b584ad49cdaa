// Another process's stores and writes to a file appear in its mapping.
#include "check.h"

static void store(void) {
    char *own = map_file(open("file", O_RDWR), 1, PROT_RW, MAP_SHARED);
    SHOW_TEXT(own);
    memcpy(own, "stored", 6);
}

static void write_file(void) { put(open("file", O_WRONLY), "written"); }

int main(void) {
    char *page = map_file(make_file("file", "........"), 1, PROT_RW, MAP_SHARED);
    page[7] = '!';
    IN_CHILD(store);
    SHOW_TEXT(page);
    IN_CHILD(write_file);
    SHOW_TEXT(page);
}
