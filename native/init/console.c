// SPDX-License-Identifier: MIT
/*
 * The kernel prints on every console, but /dev/console is only one of them. A machine may have a
 * screen, a serial port or both, so programs get a pseudo-terminal that is copied to and from all.
 */
#include <ctype.h>
#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include "init.h"

#define CHUNK		4096
#define DRAIN_POLL_US	1000

/* From the pseudo-terminal to the consoles. One that fails must not stop the others. */
static struct ukl_pump_ends output = { .ignores_errors = true };
static int terminal, pump = -1;

static void *copy_output(void *unused)
{
	pump_run(pump, &output);
	return unused;
}

static void *copy_input(void *console)
{
	char chunk[CHUNK];
	ssize_t size;

	while ((size = read((intptr_t)console, chunk, sizeof(chunk))) > 0)
		write_all(terminal, chunk, size);
	return NULL;
}

/* Waits until all that programs have written has left the machine. */
void console_drain(void)
{
	if (pump < 0)
		return;
	/* In this order, because the pump is busy before it reads. */
	while (poll(&(struct pollfd){ terminal, POLLIN, 0 }, 1, 0) || ioctl(pump, UKL_PUMP_IS_BUSY) > 0)
		usleep(DRAIN_POLL_US);
	for (unsigned int i = 0; i < output.count; i++)
		tcdrain(output.to[i]);
}

static void add_console(const char *name)
{
	/* TIOCCONS redirects tty0 as well, which would make a loop. tty1 is the same screen. */
	const char *path = text("/dev/%s", strcmp(name, "tty0") ? name : "tty1");
	bool is_screen = !strncmp(name, "tty", 3) && isdigit(name[3]);
	/* Without O_NONBLOCK, a serial port may wait for a carrier. */
	const int flags = O_NOCTTY | O_NONBLOCK | O_CLOEXEC;
	int fd = open(path, O_RDWR | flags);
	struct termios settings;

	/* The kernel lists a serial port that the machine does not have, and it even opens. */
	if (tcgetattr(fd, &settings)) {
		close(fd);
		return;
	}
	/* Echo, editing and line ends are the pseudo-terminal's work. */
	cfmakeraw(&settings);
	settings.c_cflag |= CLOCAL;
	tcsetattr(fd, TCSANOW, &settings);
	fcntl(fd, F_SETFL, 0);
	start_thread(copy_input, (void *)(intptr_t)fd);
	/* Scroll Lock stops a screen. It then loses output, and holds nobody up. */
	output.to[output.count++] = is_screen ? open(path, O_WRONLY | flags) : fd;
}

/* With no console that works, the kernel starts init with no standard streams. */
static void fill_standard_streams(void)
{
	int fd;

	do
		fd = open("/dev/null", O_RDWR);
	while (fd >= 0 && fd <= STDERR_FILENO);
	close(fd);
}

static int open_terminal(void)
{
	struct termios settings;
	int slave;

	if (openpty(&terminal, &slave, NULL, NULL, NULL) || tcgetattr(slave, &settings))
		fail("share the console");
	fcntl(terminal, F_SETFD, FD_CLOEXEC);
	/* A stray Ctrl-S would stop the server at its next line of output. */
	settings.c_iflag &= ~IXON;
	tcsetattr(slave, TCSANOW, &settings);
	return slave;
}

void console_share(void)
{
	int slave, redirected;
	char name[32];
	FILE *active;

	fill_standard_streams();
	slave = open_terminal();
	active = fopen("/sys/class/tty/console/active", "re");
	if (!active)
		fail("list the consoles");
	while (output.count < UKL_PUMP_MAX_ENDS && fscanf(active, "%31s", name) == 1)
		add_console(name);
	fclose(active);

	output.from = terminal;
	pump = pump_open();
	start_thread(copy_output, NULL);
	on_power_off(console_drain);

	/* For writers of /dev/console. Opened anew, in case the application sets O_NONBLOCK. */
	redirected = open(ttyname(slave), O_WRONLY | O_NOCTTY | O_CLOEXEC);
	if (ioctl(redirected, TIOCCONS))
		fail("redirect the console");
	close(redirected);
	for (int fd = 0; fd < 3; fd++)
		dup2(slave, fd);
	close(slave);
}
