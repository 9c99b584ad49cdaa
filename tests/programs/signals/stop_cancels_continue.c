// Sending SIGCONT discards pending stop signals, and the reverse.
#include "check.h"

int main(void) {
    block(SIGTSTP);
    block(SIGCONT);
    kill(getpid(), SIGTSTP);
    SHOW(is_pending(SIGTSTP));
    kill(getpid(), SIGCONT);
    SHOW(is_pending(SIGTSTP));
    SHOW(is_pending(SIGCONT));
    kill(getpid(), SIGTSTP);
    SHOW(is_pending(SIGCONT));
}
