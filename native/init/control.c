// SPDX-License-Identifier: MIT
/* What `ukl run` asks of init. */
#include <semaphore.h>
#include <stdlib.h>

#include "init.h"

#define MILLISECOND	1000000LL

/* The host's answer to the end of an application that it watches. */
static sem_t answered;
static bool restart;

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

static void *serve(void *unused)
{
	for (;;) {
		char *record = host_receive();
		char *value;

		if ((value = record_value(record, "signal"))) {
			/* Without this answer the host soon ends the machine. */
			if (signal_application(application_pid(), atoi(value)))
				host_send("signalled=");
		} else if ((value = record_value(record, "size"))) {
			streams_resize(value);
		} else if ((value = record_value(record, "end-input"))) {
			streams_end_input(strtoull(value, NULL, 10));
		} else if ((value = record_value(record, "break"))) {
			streams_break(atoi(value));
		} else if ((value = record_value(record, "changed"))) {
			watches_notify(value);
		} else if ((value = record_value(record, "restart"))) {
			restart = atoi(value);
			sem_post(&answered);
		}
		free(record);
	}
	return unused;
}

void control_serve(void)
{
	sem_init(&answered, 0, 0);
	host_send("started=");
	start_thread(serve, NULL);
}

/* Under --watch the host answers when a file has changed, or the user has had enough. */
bool control_asks_to_restart(int status)
{
	host_send("ended=%d", status);
	while (sem_wait(&answered))
		;
	return restart;
}
