// Without a handler, each signal ends the process or is ignored.
#include "check.h"

static int sent;

static void send_to_self(void) {
    signal(sent, SIG_DFL);
    kill(getpid(), sent);
}

int main(void) {
    const int signals[] = {SIGHUP,  SIGINT,  SIGQUIT, SIGILL,   SIGTRAP, SIGBUS,  SIGFPE,
                           SIGKILL, SIGSEGV, SIGPIPE, SIGALRM,  SIGTERM, SIGCHLD, SIGCONT,
                           SIGURG,  SIGPROF, SIGIO,   SIGWINCH, SIGSYS,  SIGRTMAX};
    for (int i = 0; i < COUNT(signals); i++) {
        sent = signals[i];
        show_end(signal_name(sent), start_child(send_to_self));
    }
}
