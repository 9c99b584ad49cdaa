// SysV messages are chosen by type, cut only on request, and waited for.
#include "check.h"

#include <sys/msg.h>

struct message {
    long type;
    char text[8];
};

static int id;

static void remove_queue(void) { msgctl(id, IPC_RMID, NULL); }

static void send_late(void) {
    sleep_ms(10);
    CHECK(msgsnd(id, &(struct message){9, "late"}, 4, 0) == 0);
}

static void receive(size_t size, long type, int flags) {
    struct message message = {0, "......."};
    SHOW(msgrcv(id, &message, size, type, flags));
    printf("type %ld, %s\n", message.type, message.text);
}

int main(void) {
    struct msqid_ds status;
    CHECK((id = msgget(IPC_PRIVATE, 0600)) >= 0);
    atexit(remove_queue);
    SHOW(msgsnd(id, &(struct message){3, "three"}, 5, 0));
    SHOW(msgsnd(id, &(struct message){2, "two"}, 3, 0));
    SHOW(msgsnd(id, &(struct message){1, "one"}, 3, 0));
    SHOW(msgsnd(id, &(struct message){0, "bad"}, 3, 0));
    SHOW(msgctl(id, IPC_STAT, &status));
    SHOW(status.msg_qnum);
    receive(7, -2, 0);
    receive(7, 3, MSG_EXCEPT);
    receive(2, 0, 0);
    receive(2, 0, MSG_NOERROR);
    receive(7, 0, IPC_NOWAIT);
    pid_t child = start_child(send_late);
    receive(7, 9, 0);
    show_end("child", child);
}
