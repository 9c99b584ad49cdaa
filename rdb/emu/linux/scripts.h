/* Scripts are read rather than mapped, and one with a compiled copy is only looked at. */
#pragma once

/* Tells the trace writer of a path that the guest uses, if it is named like a script or a
 * Java class or archive. */
void script_consider(int folder, const char *path);
