/* A test mode that checks the system-call table against the kernel. It warns of a call that writes
 * where the table says it does not, or that follows a pointer which the table does not know. */
#pragma once

#include "emu/linux/call.h"

enum { AUDIT_MARGIN = 64, AUDIT_UNTOUCHED = 0xa5 }; /* after every copy; in unwritten bytes */

void audit_prepare(Copy *copy);
void audit_check_copies(const Call *call, long result);
void audit_report(const Call *call, const char *finding);
