// shmat rounds an address with SHM_RND, and replaces only with SHM_REMAP.
#include "check.h"

#include <sys/shm.h>

int main(void) {
    int id = shmget(IPC_PRIVATE, PAGE, 0600);
    char *anywhere = shmat(id, NULL, 0);
    CHECK(shmctl(id, IPC_RMID, NULL) == 0 && anywhere != (void *)-1);
    strcpy(anywhere, "segment");
    // Aligned for the largest SHMLBA of any architecture.
    uintptr_t reserve = (uintptr_t)map_pages(32, PROT_NONE, MAP_PRIVATE);
    char *place = (char *)((reserve + 16 * PAGE) & -(16 * PAGE));
    SHOW_OK(shmat(id, place, 0));
    SHOW_OK(shmat(id, place + 1, SHM_REMAP));
    SHOW(shmat(id, place + 1, SHM_RND | SHM_REMAP) == place);
    SHOW_TEXT(place);
    SHOW_TEXT(probe(place + PAGE));
    SHOW(munmap(place, PAGE));
    SHOW(shmdt(place));
}
