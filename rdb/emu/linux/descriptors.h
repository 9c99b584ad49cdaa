/* rdb's own descriptors, which share the guest's table but which the guest must never meet. */
#pragma once

#include <stdbool.h>

/* Moves the descriptor to a high number, and keeps `*slot` up to date if it moves again. */
void descriptor_hide(int *slot);
void descriptor_close(int *slot);
bool descriptor_is_hidden(long number);
/* The lowest hidden one that is not below `number`, or -1. */
long descriptor_next_hidden(long number);
/* The guest wants this number. */
void descriptor_vacate(int number);
/* In the child of a fork: closes those that other threads' calls were using. */
void descriptors_keep_only(int *const *slots, int count);
