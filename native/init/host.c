// SPDX-License-Identifier: MIT
/* The control channel to `ukl run`. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <poll.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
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

void host_connect(void)
{
	control = fdopen(host_open_port(PORT_CONTROL), "r");
	if (!control)
		fail("open the control channel");
	/* Built files keep their init. The first ones gave no number here. */
	host_send("hello=1");
}

/* One write to a record, so that those of different threads never mix. */
void host_send(const char *format, ...)
{
	char record[2048];
	va_list args;

	va_start(args, format);
	vsnprintf(record, sizeof(record), format, args);
	va_end(args);
	write_all(fileno(control), record, strlen(record) + 1);
}

/* The channel ends only if ukl has died, and a machine must not outlive it. */
static char *receive(void)
{
	char *record = NULL;
	size_t size = 0;

	if (getdelim(&record, &size, '\0', control) <= 0)
		power_off();
	return record;
}

/* The real-time clock gave the kernel whole seconds only. */
static void set_clock(long long milliseconds)
{
	struct timespec now = { milliseconds / 1000, milliseconds % 1000 * 1000000 };

	if (clock_settime(CLOCK_REALTIME, &now))
		fail("set the clock");
}

void host_read_launch(struct launch *launch)
{
	for (;;) {
		char *record = receive();
		char *value;

		if (record_value(record, "start"))
			return;
		if ((value = record_value(record, "time")))
			set_clock(atoll(value));
		else
			launch_apply(launch, record);
	}
}

static void *serve(void *argument)
{
	pid_t application = (intptr_t)argument;

	for (;;) {
		char *record = receive();
		char *value;

		if ((value = record_value(record, "signal"))) {
			/* Without this answer the host soon ends the machine. */
			if (signal_application(application, atoi(value)))
				host_send("signalled=");
		} else if ((value = record_value(record, "size"))) {
			streams_resize(value);
		} else if ((value = record_value(record, "end-input"))) {
			streams_end_input(strtoull(value, NULL, 10));
		} else if ((value = record_value(record, "break"))) {
			streams_break(atoi(value));
		}
		free(record);
	}
	return NULL;
}

void host_serve(pid_t application)
{
	host_send("started=");
	start_thread(serve, (void *)(intptr_t)application);
}
