// SPDX-License-Identifier: MIT
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "init.h"

static void read_settings(struct launch *launch, char **argv)
{
	launch_read_stored(launch);
	/* The kernel hands a parameter that it does not know to init, as a variable. */
	if (getenv("UKL_HOSTED")) {
		host_connect();
		control_read_launch(launch);
	} else {
		launch_read_command_line(launch, argv);
	}
}

static _Noreturn void report(int status)
{
	if (!host_connected()) {
		dprintf(STDERR_FILENO, "ukl: the application exited with status %d\n", status);
		power_off();
	}
	streams_drain();
	/* The host ends the machine once it has the status, so volumes must be whole by then. */
	sync();
	host_send("exit=%d", status);
	for (;;)
		pause();
}

static void start(const struct launch *launch, const int stdio[3])
{
	start_application(launch, stdio);
	start_sidecars(launch, stdio[STDERR_FILENO]);
}

/* Only the children may hold the streams, or these would never end. */
static void let_go(const int stdio[3])
{
	for (int fd = 0; fd < 3 && host_connected(); fd++)
		close(stdio[fd]);
}

/* Returns the status of the application's last run. */
static int restart_on_request(const struct launch *launch, const int stdio[3])
{
	for (;;) {
		int status = wait_for_application();

		/* Its children would keep its ports. */
		kill(-application_pid(), SIGKILL);
		stop_sidecars();
		if (!control_asks_to_restart(status)) {
			let_go(stdio);
			return status;
		}
		start(launch, stdio);
		host_send("restarted=");
	}
}

int main(int argc, char **argv)
{
	int stdio[3] = { STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO };
	struct launch launch = { 0 };
	int status;

	(void)argc;
	mount_devices();
	read_settings(&launch, argv);
	if (launch.on_disk)
		console_share();
	enter_root(&launch);
	mount_system();
	buttons_watch(&launch);
	mount_storage(&launch);
	clock_keep(&launch);
	start_network(&launch);
	place_files(&launch);
	raise_limits();
	apply_batch(&launch);

	if (host_connected())
		streams_open(&launch, stdio);
	if (launch.serves_host && launch.volumes.count)
		watches_share();
	if (launch.contained)
		container_begin(stdio);
	start(&launch, stdio);
	if (!launch.restarts)
		let_go(stdio);
	if (launch.serves_host)
		commands_serve(&launch);
	if (host_connected())
		control_serve();

	status = launch.restarts ? restart_on_request(&launch, stdio) : wait_for_application();
	stop_everything();
	if (launch.contained)
		container_end();
	/* The kernel speaks of each disk that it unmounts, and a busy serial port would lose bytes. */
	console_drain();
	close_storage();
	report(status);
}
