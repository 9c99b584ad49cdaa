// A pseudo-terminal edits lines or passes bytes, as its termios say, and has a size.
#include "check.h"

#include <pty.h>

int main(void) {
    int master, slave, number = -1, waiting = -1;
    struct termios modes;
    struct winsize size = {24, 80, 0, 0}, found;
    CHECK(openpty(&master, &slave, NULL, NULL, NULL) == 0);
    SHOW(isatty(slave));
    SHOW(tcgetattr(0, &modes));
    CHECK(ioctl(master, TIOCGPTN, &number) == 0);
    SHOW(atoi(strrchr(ttyname(slave), '/') + 1) == number);
    SHOW(tcgetattr(slave, &modes));
    printf("canonical %d, erase %d\n", (modes.c_lflag & ICANON) != 0, modes.c_cc[VERASE]);
    put(master, "lime\177\177ne\r");
    SHOW(strcmp(get(slave), "line\n") == 0);

    cfmakeraw(&modes);
    modes.c_cc[VMIN] = 4;
    SHOW(tcsetattr(slave, TCSAFLUSH, &modes));
    put(master, "a\177b\r");
    SHOW(poll(&(struct pollfd){slave, POLLIN, 0}, 1, -1));
    SHOW(ioctl(slave, FIONREAD, &waiting));
    SHOW(waiting);
    SHOW(tcflush(slave, TCIFLUSH));
    SHOW(tcdrain(slave));
    CHECK(ioctl(master, TIOCSWINSZ, &size) == 0 && ioctl(slave, TIOCGWINSZ, &found) == 0);
    printf("%d rows, %d columns\n", found.ws_row, found.ws_col);
}
