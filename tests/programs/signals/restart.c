// With SA_RESTART, read, wait and futex go on after handlers until their event comes.
#include "check.h"

static int ends[2], word;
static pid_t child;
static void (*volatile release)(void);
static volatile sig_atomic_t ticks;

static void send_text(void) { put(ends[1], "late"); }
static void kill_child(void) { kill(child, SIGKILL); }
static void change_word(void) { word = 1; }

static HANDLER(tick) {
    if (++ticks == 3) {
        alarm_every_ms(0);
        release();
    }
}

static void on_third_tick(void (*function)(void)) {
    release = function;
    ticks = 0;
    alarm_every_ms(10);
}

int main(void) {
    CHECK(pipe(ends) == 0);
    child = start_child(sleep_forever);
    handle(SIGALRM, tick, SA_RESTART);
    on_third_tick(send_text);
    SHOW_TEXT(get(ends[0]));
    on_third_tick(kill_child);
    SHOW_OK(waitpid(child, NULL, 0));
    on_third_tick(change_word);
    SHOW(futex(&word, FUTEX_WAIT, 0, NULL, NULL, 0));
    SHOW(word);
}
