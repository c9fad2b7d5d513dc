// SPDX-License-Identifier: MIT
/*
 * What stops the machine: the power button; Ctrl-Alt-Del, which is all that Firecracker has; and
 * the programs poweroff and reboot, which the kernel runs when Hyper-V asks.
 */
#include <fcntl.h>
#include <linux/input.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <sys/reboot.h>
#include <sys/stat.h>
#include <unistd.h>

#include "init.h"

#define MAX_DEVICES	16
#define STOP_SECONDS	10

static unsigned int stop_seconds;
/* Readable once one of those programs has run. */
static int requests = -1;

/* Goes by the order of events: by the time that we ask the device, the keys may be up again. */
static bool asks_to_stop(int device)
{
	static bool down[KEY_CNT];
	struct input_event event;

	while (read(device, &event, sizeof(event)) == sizeof(event)) {
		if (event.type != EV_KEY || event.code >= KEY_CNT)
			continue;
		down[event.code] = event.value;
		if (down[KEY_POWER] || (down[KEY_DELETE] &&
					(down[KEY_LEFTCTRL] || down[KEY_RIGHTCTRL]) &&
					(down[KEY_LEFTALT] || down[KEY_RIGHTALT])))
			return true;
	}
	return false;
}

static void open_new_devices(struct pollfd *devices)
{
	for (int i = 0; i < MAX_DEVICES; i++) {
		char path[32];

		snprintf(path, sizeof(path), "/dev/input/event%d", i);
		if (devices[i].fd < 0)
			devices[i].fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	}
}

/* The keyboard is found some time after init has started. */
static void wait_for_press(void)
{
	struct pollfd sources[MAX_DEVICES + 2];
	int arrivals = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	char notices[4096];

	for (int i = 0; i <= MAX_DEVICES; i++)
		sources[i] = (struct pollfd){ i < MAX_DEVICES ? -1 : arrivals, POLLIN, 0 };
	sources[MAX_DEVICES + 1] = (struct pollfd){ requests, POLLIN, 0 };
	mkdir("/dev/input", 0755);
	inotify_add_watch(arrivals, "/dev/input", IN_CREATE);

	for (;;) {
		while (read(arrivals, notices, sizeof(notices)) > 0)
			;
		open_new_devices(sources);
		poll(sources, MAX_DEVICES + 2, -1);
		if (sources[MAX_DEVICES + 1].revents)
			return;
		for (int i = 0; i < MAX_DEVICES; i++) {
			if (sources[i].revents & (POLLERR | POLLHUP)) {
				close(sources[i].fd);
				sources[i].fd = -1;
			} else if (sources[i].revents && asks_to_stop(sources[i].fd)) {
				return;
			}
		}
	}
}

/* From the application's end on, main() does the rest, as it would had nobody asked. */
static void *watch(void *unused)
{
	pid_t target;

	wait_for_press();
	target = application_pid();
	dprintf(STDERR_FILENO, "ukl: the machine was asked to stop\n");
	if (!target)
		power_off();
	signal_application(target, SIGTERM);
	sleep(stop_seconds);
	if (!kill(target, 0)) {
		warning("the application did not end within %u s of SIGTERM, and is killed. %s",
			stop_seconds, "The kernel parameter UKL_STOP_SECONDS gives it longer.");
		kill(target, SIGKILL);
	}
	return unused;
}

/* BusyBox's poweroff sends init SIGUSR2, and its reboot SIGTERM. */
static void take_request(int signal)
{
	if (signal == SIGTERM)
		reset_at_power_off();
	eventfd_write(requests, 1);
}

static void accept_requests(void)
{
	struct sigaction action = { .sa_handler = take_request, .sa_flags = SA_RESTART };

	requests = eventfd(0, EFD_CLOEXEC);
	if (requests < 0 || sigaction(SIGUSR2, &action, NULL) || sigaction(SIGTERM, &action, NULL))
		fail("listen for requests to stop");
}

/* Until there is an application, a press turns the machine off at once. */
void buttons_watch(const struct launch *launch)
{
	/* A kernel with a screen console would answer Ctrl-Alt-Del itself, with an instant reset. */
	reboot(RB_DISABLE_CAD);
	if (launch->on_disk)
		accept_requests();
	stop_seconds = seconds_setting("UKL_STOP_SECONDS", STOP_SECONDS);
	start_thread(watch, NULL);
}
