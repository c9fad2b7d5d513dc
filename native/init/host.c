// SPDX-License-Identifier: MIT
/* The control channel to `ukl run`. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "init.h"

#define PORT_POLL_US	1000
#define PORT_POLLS	60000

static FILE *control;

bool host_connected(void)
{
	return control;
}

static int try_port(const char *pattern)
{
	struct pollfd port = { .fd = -1, .events = POLLOUT };
	glob_t found;

	if (glob(pattern, 0, NULL, &found))
		return -1;
	port.fd = open(found.gl_pathv[0], O_RDWR | O_CLOEXEC);
	globfree(&found);
	if (port.fd < 0)
		return -1;

	/* Until the driver has heard that the host's end is open, a read gives end of file. */
	for (int i = 0; i < PORT_POLLS; i++) {
		if (poll(&port, 1, 0) == 1 && !(port.revents & POLLHUP))
			break;
		usleep(PORT_POLL_US);
	}
	return port.fd;
}

/* Ports appear some time after their driver has started, and nothing here listens to uevents. */
int host_open_port(enum port port)
{
	const char *pattern = text("/dev/vport*p%d", port);

	for (int i = 0; i < PORT_POLLS; i++) {
		int fd = try_port(pattern);

		if (fd >= 0)
			return fd;
		usleep(PORT_POLL_US);
	}
	errno = ENODEV;
	fail("open %s", pattern);
}

static void send_failure(const char *message)
{
	host_send("error=%s", message);
}

void host_connect(void)
{
	control = fdopen(host_open_port(PORT_CONTROL), "r");
	if (!control)
		fail("open the control channel");
	on_failure(send_failure);
	/* Built files keep their init. The first ones gave no number here. */
	host_send("hello=3");
}

/* One write to a record, so that those of different threads never mix. */
void host_send(const char *format, ...)
{
	char record[MAX_RECORD];
	va_list args;

	va_start(args, format);
	vsnprintf(record, sizeof(record), format, args);
	va_end(args);
	write_all(fileno(control), record, strlen(record) + 1);
}

/* The channel ends only if ukl has died, and a machine must not outlive it. */
char *host_receive(void)
{
	char *record = NULL;
	size_t size = 0;

	if (getdelim(&record, &size, '\0', control) <= 0)
		power_off();
	return record;
}
