// SPDX-License-Identifier: MIT
#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/reboot.h>
#include <termios.h>
#include <unistd.h>

#include "init.h"

void power_off(void)
{
	sync();
	tcdrain(STDERR_FILENO);
	/* Firecracker has no way to turn off, and exits when its guest resets. */
	reboot(getenv("UKL_REBOOT") ? RB_AUTOBOOT : RB_POWER_OFF);
	_exit(1);
}

void fail(const char *format, ...)
{
	const char *reason = strerror(errno);
	char what[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(what, sizeof(what), format, args);
	va_end(args);

	dprintf(STDERR_FILENO, "ukl: cannot %s: %s\n", what, reason);
	if (host_connected())
		host_send("error=cannot %s: %s", what, reason);
	power_off();
}

char *text(const char *format, ...)
{
	char *result;
	va_list args;

	va_start(args, format);
	if (vasprintf(&result, format, args) < 0)
		fail("allocate memory");
	va_end(args);
	return result;
}

void start_thread(void *(*run)(void *), void *argument)
{
	pthread_t thread;

	errno = pthread_create(&thread, NULL, run, argument);
	if (errno)
		fail("start a thread");
}

bool write_all(int fd, const void *data, size_t size)
{
	const char *next = data;

	while (size) {
		ssize_t written = write(fd, next, size);

		if (written < 0 && errno == EINTR)
			continue;
		if (written < 0)
			return false;
		next += written;
		size -= written;
	}
	return true;
}

static void read_settings(struct launch *launch, char **argv)
{
	launch_read_stored(launch);
	/* The kernel hands a parameter that it does not know to init, as a variable. */
	if (getenv("UKL_HOSTED")) {
		host_connect();
		host_read_launch(launch);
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

int main(int argc, char **argv)
{
	int stdio[3] = { STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO };
	struct launch launch = { 0 };
	pid_t application;
	int status;

	(void)argc;
	mount_devices();
	read_settings(&launch, argv);
	enter_root(&launch);
	mount_system();
	mount_volumes(&launch);
	start_network(&launch);
	raise_limits();
	apply_batch(&launch);

	if (host_connected())
		streams_open(&launch, stdio);
	application = start_application(&launch, stdio);
	start_sidecars(&launch, application, stdio[STDERR_FILENO]);
	if (host_connected()) {
		/* Only the children may hold the streams, or these would never end. */
		for (int fd = 0; fd < 3; fd++)
			close(stdio[fd]);
		host_serve(application);
	}

	status = wait_for_application(application);
	stop_everything();
	report(status);
}
