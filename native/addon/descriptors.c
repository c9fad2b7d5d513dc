// SPDX-License-Identifier: MIT
/* The descriptors that a thread must close when its Node environment ends. */
#include <stdbool.h>
#include <stdlib.h>
#include <unistd.h>

#include "core.h"

static _Thread_local bool *owned;
static _Thread_local size_t capacity;

/* Passes on @fd, or the failure that it stands for. */
long own_descriptor(long fd)
{
	if (fd < 0)
		return fd;

	if ((size_t)fd >= capacity) {
		size_t wanted = 2 * fd + 64;
		bool *grown = realloc(owned, wanted);

		if (!grown) {
			close(fd);
			return -ENOMEM;
		}
		memset(grown + capacity, 0, wanted - capacity);
		owned = grown;
		capacity = wanted;
	}
	owned[fd] = true;
	return fd;
}

long close_descriptor(int fd)
{
	if (fd < 0 || (size_t)fd >= capacity || !owned[fd])
		return -EBADF;

	owned[fd] = false;
	return or_errno(close(fd));
}

void close_owned_descriptors(void)
{
	for (size_t fd = 0; fd < capacity; fd++)
		close_descriptor(fd);

	free(owned);
	owned = NULL;
	capacity = 0;
}
