// Threads blocked in accept and wait do not hold up the rest.
#include "check.h"

static void *acceptor(void *listener) {
    SHOW_TEXT(get(accept((long)listener, NULL, NULL)));
    return NULL;
}

static void *reaper(void *child) {
    show_end("another thread's child", (long)child);
    return NULL;
}

int main(void) {
    struct sockaddr_in address;
    long child = start_child(sleep_forever), listener = bind_loopback(SOCK_STREAM, &address);
    CHECK(listen(listener, 1) == 0);
    pthread_t accepting = start_thread(acceptor, (void *)listener);
    pthread_t reaping = start_thread(reaper, (void *)child);
    sleep_ms(20);
    kill(child, SIGKILL);
    join_thread(reaping);
    int client = socket(AF_INET, SOCK_STREAM, 0);
    CHECK(connect(client, &address, sizeof address) == 0);
    put(client, "hello");
    join_thread(accepting);
}
