/* SPDX-License-Identifier: MIT */
#ifndef UKL_CONTAINER_SHARED_H
#define UKL_CONTAINER_SHARED_H

#include <stddef.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

/* src/oci/runtime.ts puts it there. */
#define NODE	"/ukl/bin/node"

/* Every other status is the application's. */
#define FAILURE	125

/* Where commands for the guest are taken. The root may be read-only, so the name is in no folder. */
static inline socklen_t exec_address(struct sockaddr_un *address)
{
	struct stat mounts = { 0 };

	stat("/proc/self/ns/mnt", &mounts);
	*address = (struct sockaddr_un){ .sun_family = AF_UNIX };
	return offsetof(struct sockaddr_un, sun_path) + 1 +
	       sprintf(address->sun_path + 1, "ukl-exec-%lu", mounts.st_ino);
}

#endif
