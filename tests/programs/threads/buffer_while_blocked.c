// A blocked read writes only what it gets, to the pages mapped by then.
#include "check.h"

static int ends[2];
static char *buffer;

static void *reader(UNUSED void *argument) { return (void *)read(ends[0], buffer, PAGE); }

int main(void) {
    CHECK(pipe(ends) == 0);
    buffer = map_pages(1, PROT_RW, MAP_PRIVATE);
    pthread_t thread = start_thread(reader, NULL);
    sleep_ms(10);
    strcpy(buffer, "....stored meanwhile");
    put(ends[1], "read");
    SHOW(join_thread(thread));
    SHOW_TEXT(buffer);

    thread = start_thread(reader, NULL);
    sleep_ms(10);
    CHECK(mmap(buffer, PAGE, PROT_RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == buffer);
    put(ends[1], "new page");
    SHOW(join_thread(thread));
    SHOW_TEXT(buffer);

    thread = start_thread(reader, NULL);
    sleep_ms(10);
    CHECK(mprotect(buffer, PAGE, PROT_READ) == 0);
    put(ends[1], "refused");
    SHOW(join_thread(thread) < 0);
    SHOW_TEXT(buffer);
}
