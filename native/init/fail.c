// SPDX-License-Identifier: MIT
/* The ways out. Every other file may call these, so they call none. */
#include <errno.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/reboot.h>
#include <termios.h>
#include <unistd.h>

#include "init.h"

static void (*failure_listener)(const char *message);
static void (*power_off_listener)(void);
static atomic_bool reset;

void power_off(void)
{
	sync();
	if (power_off_listener)
		power_off_listener();
	tcdrain(STDERR_FILENO);
	/* Firecracker has no way to turn off, and exits when its guest resets. */
	reboot(reset || getenv("UKL_REBOOT") ? RB_AUTOBOOT : RB_POWER_OFF);
	_exit(1);
}

void on_failure(void (*listener)(const char *message))
{
	failure_listener = listener;
}

void on_power_off(void (*listener)(void))
{
	power_off_listener = listener;
}

void reset_at_power_off(void)
{
	reset = true;
}

void fail(const char *format, ...)
{
	const char *reason = strerror(errno);
	char what[1024], message[2 * sizeof(what)];
	va_list args;

	va_start(args, format);
	vsnprintf(what, sizeof(what), format, args);
	va_end(args);
	snprintf(message, sizeof(message), "cannot %s: %s", what, reason);

	dprintf(STDERR_FILENO, "ukl: %s\n", message);
	if (failure_listener)
		failure_listener(message);
	power_off();
}
