// SPDX-License-Identifier: MIT
/* What `ukl run` asks of init. */
#include <stdint.h>
#include <stdlib.h>

#include "init.h"

#define MILLISECOND	1000000LL

void control_read_launch(struct launch *launch)
{
	for (;;) {
		char *record = host_receive();
		char *value;

		if (record_value(record, "start"))
			return;
		/* The real-time clock gave the kernel whole seconds only. */
		if ((value = record_value(record, "time")))
			clock_set(atoll(value) * MILLISECOND);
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
