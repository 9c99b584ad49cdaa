/* What a recorded process tells the trace writer, over a stream socket of its own.
 * This protocol is private to one build of rdb: none of it is stored as it stands. */
#pragma once

#include "trace/format.h"

/* A kind below MESSAGE_HELLO is a table, and the message is a record for it. */
enum MessageKind {
    MESSAGE_HELLO = 64,   /* a: pid, b: first epoch */
    MESSAGE_PROGRAM = 65, /* a: time; strings: architecture, path, arguments */
    MESSAGE_FORK = 66,    /* a: time; carries the child's socket */
    MESSAGE_FILE = 67,    /* a: key, b: size; its name; carries the file if it is to be stored */
    MESSAGE_WARNING = 68, /* text */
    MESSAGE_FAILED = 69,  /* a: exit status; why the program cannot be started */
    MESSAGE_END = 70,     /* a: Ending, b: status or signal; siginfo_t, code bytes or a reason */
    MESSAGE_WAITING = 71, /* the first process exits when the writer closes this socket */
    MESSAGE_SCRIPT = 72,  /* the full path of a file that may be an interpreter's source */
};

enum Ending {
    ENDED_BY_EXIT,
    ENDED_BY_SIGNAL,
    ENDED_BY_UNSUPPORTED,
    ENDED_BY_NATIVE_EXEC,  /* void if more messages follow: the exec failed */
    ENDED_BY_FOREIGN_EXEC, /* goes on as a new process of another architecture */
};

typedef struct {
    uint16_t kind, descriptors;
    uint32_t size;
    uint64_t a, b;
} Message;
