// SPDX-License-Identifier: MIT
/* What `ukl run` asks of init. */
#include <stdint.h>
#include <stdlib.h>
#include <time.h>

#include "init.h"

/* The real-time clock gave the kernel whole seconds only. */
static void set_clock(long long milliseconds)
{
	struct timespec now = { milliseconds / 1000, milliseconds % 1000 * 1000000 };

	if (clock_settime(CLOCK_REALTIME, &now))
		fail("set the clock");
}

void control_read_launch(struct launch *launch)
{
	for (;;) {
		char *record = host_receive();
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
		char *record = host_receive();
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

void control_serve(pid_t application)
{
	host_send("started=");
	start_thread(serve, (void *)(intptr_t)application);
}
