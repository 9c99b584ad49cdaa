/* System calls on the host that a guest signal must be able to interrupt without a race. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <ucontext.h>

/* The call has not happened: deliver the caught signal, then make it again. */
enum { CALL_AGAIN = -512 };

/* Returns the result or -errno; CALL_AGAIN if the thread has caught a signal, or catches one
 * before the call begins or in a call that the kernel would restart. */
long host_call(long number, const uint64_t arguments[6]);
#define HOST_CALL(number, ...) host_call(number, (uint64_t[6]){__VA_ARGS__})

/* For the signal handler. */
void host_call_interrupt(ucontext_t *context);
bool host_call_has_just_returned(const ucontext_t *context);
void host_signal_return(void);
