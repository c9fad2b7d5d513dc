/* SPDX-License-Identifier: MIT */
#ifndef UKL_TAP_H
#define UKL_TAP_H

#include <stddef.h>

/* Writes what src/container/inherited.ts reads: a new device and its sockets, or why there is none. */
void offer_tap(char *offer, size_t room, int socket_flags);

#endif
