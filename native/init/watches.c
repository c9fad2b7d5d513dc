// SPDX-License-Identifier: MIT
/* Carries messages between kernel/files/ukl/volume_watch.c and src/vm/volume-watches.ts. */
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "init.h"

static int device = -1;

static void *pass_on_news(void *unused)
{
	char message[MAX_RECORD];

	while (read(device, message, sizeof(message)) > 0)
		host_send("%s", message);
	return unused;
}

void watches_share(void)
{
	/* A kernel without inotify has none. */
	device = open("/dev/ukl-watch", O_RDWR | O_CLOEXEC);
	if (device >= 0)
		start_thread(pass_on_news, NULL);
}

/* This fails for a watch that has just ended. */
void watches_notify(const char *event)
{
	write_all(device, event, strlen(event));
}
