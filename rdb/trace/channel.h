/* The recorder's end of the socket to the trace writer. Messages are batched until a flush.
 * Once the writer has gone, everything is dropped and channel_is_open() says so. */
#pragma once

#include "trace/messages.h"

/* `descriptor` stays the caller's, who may move it to another number at any time. */
void channel_open(const int *descriptor);
bool channel_is_open(void);

void channel_send(int kind, uint64_t a, uint64_t b, const void *payload, size_t size);
/* Also flushes, so that the caller may close `descriptor` at once. */
void channel_send_descriptor(int kind, uint64_t a, uint64_t b, const char *text, int descriptor);
void channel_flush(void);

void channel_warn(const char *format, ...) __attribute__((format(printf, 1, 2)));
