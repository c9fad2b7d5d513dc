// SPDX-License-Identifier: MIT
/*
 * The standard streams of a hosted run. A port is neither a pipe nor a terminal, and only one
 * process may open it, so the application gets pipes or a pseudo-terminal and a thread for each
 * has the bytes copied. Every copy blocks, which carries a slow reader's pressure to the writer.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <semaphore.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include "init.h"

#define CHUNK		(32 * 1024)

/*
 * Node queues what a full pipe refuses, and process.exit() drops that queue. A program that is
 * safe writing to a file on the host must not lose its output here, so leave it plenty of room.
 */
#define OUTPUT_PIPE_SIZE (16 * 1024 * 1024)

struct output {
	int from, port, pump;
	unsigned long long total;
};

static struct output outputs[3];
static int running_outputs;
static sem_t output_ended;

static int terminal = -1;
static int input_port, input;
/* Carries the length of the input, once the host knows it, to the thread that copies it. */
static int input_length[2];

static void make_pipe(int ends[2])
{
	if (pipe2(ends, O_CLOEXEC))
		fail("create a pipe");
}

static void *copy_output(void *argument)
{
	struct output *output = argument;
	struct ukl_pump_ends ends = { .from = output->from, .count = 1, .to = { output->port } };

	output->total = pump_run(output->pump, &ends);
	if (output->from != terminal)
		close(output->from);
	sem_post(&output_ended);
	return NULL;
}

static void start_output(int fd, int from)
{
	outputs[fd].from = from;
	outputs[fd].port = host_open_port(PORT_STDIN + fd);
	outputs[fd].pump = pump_open();
	running_outputs++;
	start_thread(copy_output, &outputs[fd]);
}

/* The end comes as a length, because closing a port can discard what is still on its way. */
static void *copy_input(void *unused)
{
	struct pollfd sources[] = { { input_port, POLLIN, 0 }, { input_length[0], POLLIN, 0 } };
	unsigned long long copied = 0, total = -1ULL;
	char chunk[CHUNK];

	while (copied < total && poll(sources, 2, -1) > 0) {
		ssize_t size;

		if (sources[1].revents && read(input_length[0], &total, sizeof(total)) < 0)
			break;
		if (!sources[0].revents)
			continue;
		size = read(input_port, chunk, sizeof(chunk));
		if (size <= 0 || !write_all(input, chunk, size))
			break;
		copied += size;
	}
	if (input == terminal)
		write_all(terminal, &(char){ CEOF }, 1);
	else
		close(input);
	return unused;
}

static int open_terminal(const struct launch *launch)
{
	struct termios settings;
	int slave;

	if (openpty(&terminal, &slave, NULL, NULL, NULL) || tcgetattr(slave, &settings))
		fail("open a terminal");
	fcntl(terminal, F_SETFD, FD_CLOEXEC);
	fcntl(slave, F_SETFD, FD_CLOEXEC);

	/* The host's terminal already turns \n into \r\n, and unless it is raw it echoes too. */
	settings.c_oflag &= ~OPOST;
	settings.c_iflag |= IUTF8;
	if (!launch->raw)
		settings.c_lflag &= ~ECHO;
	tcsetattr(slave, TCSANOW, &settings);
	if (launch->size)
		streams_resize(launch->size);
	return slave;
}

static bool is_terminal(const struct launch *launch, int fd)
{
	return launch->terminal && strchr(launch->terminal, '0' + fd);
}

static int open_input_pipe(void)
{
	int ends[2];

	make_pipe(ends);
	input = ends[1];
	return ends[0];
}

static int open_output_pipe(int fd)
{
	int ends[2];

	make_pipe(ends);
	fcntl(ends[0], F_SETPIPE_SZ, OUTPUT_PIPE_SIZE);
	start_output(fd, ends[0]);
	return ends[1];
}

/* Fills @stdio with the application's ends: three distinct descriptors, for the caller to close. */
void streams_open(const struct launch *launch, int stdio[3])
{
	int slave = launch->terminal ? open_terminal(launch) : -1;

	sem_init(&output_ended, 0, 0);
	input = terminal;
	for (int fd = 0; fd < 3; fd++) {
		if (is_terminal(launch, fd))
			stdio[fd] = fcntl(slave, F_DUPFD_CLOEXEC, 0);
		else if (fd == STDIN_FILENO)
			stdio[fd] = open_input_pipe();
		else if (fd == STDERR_FILENO && launch->merge)
			stdio[fd] = fcntl(stdio[STDOUT_FILENO], F_DUPFD_CLOEXEC, 0);
		else
			stdio[fd] = open_output_pipe(fd);
	}
	if (is_terminal(launch, STDOUT_FILENO))
		start_output(STDOUT_FILENO, terminal);
	else if (is_terminal(launch, STDERR_FILENO))
		start_output(STDERR_FILENO, terminal);
	if (slave >= 0)
		close(slave);

	make_pipe(input_length);
	input_port = host_open_port(PORT_STDIN);
	start_thread(copy_input, NULL);
}

void streams_resize(const char *size)
{
	struct winsize window = { 0 };

	if (sscanf(size, "%hu %hu", &window.ws_row, &window.ws_col) == 2)
		ioctl(terminal, TIOCSWINSZ, &window);
}

void streams_end_input(unsigned long long total)
{
	write_all(input_length[1], &total, sizeof(total));
}

/* The reader on the host has gone: let the application see EPIPE, as it would there. */
void streams_break(int fd)
{
	if ((fd != STDOUT_FILENO && fd != STDERR_FILENO) || !outputs[fd].port)
		return;
	ioctl(outputs[fd].pump, UKL_PUMP_STOP);
}

/* Call once no writer is left. The host learns how much to wait for, as ports keep no order. */
void streams_drain(void)
{
	while (running_outputs) {
		if (!sem_wait(&output_ended))
			running_outputs--;
	}
	host_send("output=%llu %llu", outputs[STDOUT_FILENO].total, outputs[STDERR_FILENO].total);
}
