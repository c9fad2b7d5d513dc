// SPDX-License-Identifier: MIT
/*
 * The commands of `ukl exec`. All share one port, and src/vm/frames.ts describes its frames. Each
 * side waits until its data is taken before it sends more, so a slow command holds up no other.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "init.h"

#define MAX_DATA	(16 * 1024)
#define MAX_COMMANDS	256
#define CANNOT_START	126

enum kind { WORDS, START, INPUT, OUTPUT, ERRORS, TAKEN, SIGNAL, SIZE, EXIT, HANG_UP };

struct frame {
	struct header {
		uint8_t command, kind;
		uint16_t size;
	} head;
	char data[MAX_DATA + 1];
};

struct command {
	uint8_t number;
	int orders;		/* the frames from the host */
	pid_t pid;
	int input, output[2];	/* -1 once closed */
	bool on_terminal;
	bool owes_taken;	/* the host has yet to take our last output */
	struct frame pending;	/* input that the command has yet to read, from @at on */
	size_t at;
};

static const struct launch *settings;
static int port;

/* One write to a frame, so that those of different threads never mix. */
static void send_frame(const struct command *command, struct frame *frame, enum kind kind, size_t size)
{
	frame->head = (struct header){ command->number, kind, size };
	write_all(port, frame, sizeof(frame->head) + size);
}

static void send_byte(const struct command *command, enum kind kind, char byte)
{
	struct frame frame;

	frame.data[0] = byte;
	send_frame(command, &frame, kind, 1);
}

static bool next_order(struct command *command, struct frame *frame)
{
	if (read(command->orders, frame, sizeof(*frame)) <= 0)
		return false;
	frame->data[frame->head.size] = '\0';
	return true;
}

static void resize(const struct command *command, const char *size)
{
	struct winsize window = { 0 };

	if (sscanf(size, "%hu %hu", &window.ws_row, &window.ws_col) == 2)
		ioctl(command->output[0], TIOCSWINSZ, &window);
}

static void close_once(int *fd)
{
	close(*fd);
	*fd = -1;
}

static bool open_terminal(struct command *command, int stdio[3])
{
	int master = open("/dev/ptmx", O_RDWR | O_NOCTTY | O_CLOEXEC);
	struct termios settings;

	command->output[0] = master;
	command->input = fcntl(master, F_DUPFD_CLOEXEC, 0);
	if (unlockpt(master) || tcgetattr(master, &settings))
		return false;
	/* The host's terminal already turns \n into \r\n. */
	settings.c_oflag &= ~OPOST;
	settings.c_iflag |= IUTF8;
	tcsetattr(master, TCSANOW, &settings);
	for (int fd = 0; fd < 3; fd++)
		stdio[fd] = ioctl(master, TIOCGPTPEER, O_RDWR | O_NOCTTY | O_CLOEXEC);
	return true;
}

static bool open_pipes(struct command *command, int stdio[3])
{
	for (int fd = 0; fd < 3; fd++) {
		int ends[2];

		if (pipe2(ends, O_CLOEXEC))
			return false;
		stdio[fd] = ends[fd ? 1 : 0];
		*(fd ? &command->output[fd - 1] : &command->input) = ends[fd ? 0 : 1];
	}
	return true;
}

/* @size is that of its terminal, or empty for none. */
static void start(struct command *command, char *words, size_t length, const char *size)
{
	int stdio[3] = { -1, -1, -1 };
	struct list argv = { 0 };

	for (char *word = words; word < words + length; word += strlen(word) + 1)
		list_add(&argv, word);
	command->on_terminal = *size;
	if (argv.count && (*size ? open_terminal : open_pipes)(command, stdio)) {
		resize(command, size);
		fcntl(command->input, F_SETFL, O_NONBLOCK);
		command->pid = start_command(settings, argv.items, stdio);
	}
	for (int fd = 0; fd < 3; fd++)
		close(stdio[fd]);
	free(argv.items);
}

static void start_when_told(struct command *command)
{
	char *words = NULL;
	size_t length = 0;
	FILE *gathered = open_memstream(&words, &length);
	struct frame frame;
	bool told;

	if (!gathered)
		return;
	while ((told = next_order(command, &frame)) && frame.head.kind == WORDS)
		fwrite(frame.data, 1, frame.head.size, gathered);
	if (!fclose(gathered) && told && frame.head.kind == START)
		start(command, words, length, frame.data);
	free(words);
}

static void end_input(struct command *command)
{
	if (command->on_terminal)
		write_all(command->input, &(char){ CEOF }, 1);
	close_once(&command->input);
}

/* Returns false if the host has hung up. */
static bool obey(struct command *command)
{
	struct frame frame;

	if (!next_order(command, &frame))
		return false;
	if (frame.head.kind == TAKEN) {
		command->owes_taken = false;
	} else if (frame.head.kind == SIGNAL) {
		kill(-command->pid, frame.data[0]);
	} else if (frame.head.kind == SIZE) {
		resize(command, frame.data);
	} else if (frame.head.kind == INPUT && !frame.head.size) {
		end_input(command);
	} else if (frame.head.kind == INPUT) {
		command->pending = frame;
		command->at = 0;
	}
	return true;
}

static void pass_input(struct command *command)
{
	const struct frame *pending = &command->pending;
	ssize_t size = write(command->input, pending->data + command->at, pending->head.size - command->at);

	if (size < 0 && errno != EAGAIN)
		close_once(&command->input);
	if (size > 0 && (command->at += size) == pending->head.size)
		send_byte(command, TAKEN, 0);
}

static void pass_output(struct command *command, int which)
{
	struct frame frame;
	ssize_t size = read(command->output[which], frame.data, MAX_DATA);

	if (size > 0) {
		send_frame(command, &frame, OUTPUT + which, size);
		command->owes_taken = true;
	} else if (!size || errno != EAGAIN) {
		close_once(&command->output[which]);
	}
}

/* Returns true when the command has ended and all its output is taken, and false at a hang-up. */
static bool attend(struct command *command, int process)
{
	for (bool ended = false, errors_first = false;; errors_first = !errors_first) {
		bool waits = command->owes_taken, has_input = command->at < command->pending.head.size;
		struct pollfd fds[] = {
			{ waits ? -1 : command->output[errors_first], POLLIN, 0 },
			{ waits ? -1 : command->output[!errors_first], POLLIN, 0 },
			{ has_input ? command->input : -1, POLLOUT, 0 },
			{ command->orders, POLLIN, 0 },
			{ ended ? -1 : process, POLLIN, 0 },
		};

		/* What it has left in the background may keep its streams open for ever. */
		if (!poll(fds, 5, ended && !waits ? 0 : -1))
			return true;
		if (fds[0].revents || fds[1].revents)
			pass_output(command, fds[0].revents ? errors_first : !errors_first);
		if (fds[2].revents)
			pass_input(command);
		if (fds[3].revents && !obey(command))
			return false;
		ended |= fds[4].revents;
	}
}

/* Returns its status, as a shell would give it. */
static int see_through(struct command *command)
{
	int process = syscall(SYS_pidfd_open, command->pid, 0);
	/* It stays so if the machine is stopping, and the main thread has reaped the command. */
	int status = SIGKILL;

	if (process < 0 || !attend(command, process))
		kill(-command->pid, SIGKILL);
	close(process);
	waitpid(command->pid, &status, 0);
	return shell_status(status);
}

static void *run(void *argument)
{
	struct command *command = argument;
	int status;

	start_when_told(command);
	status = command->pid > 0 ? see_through(command) : CANNOT_START;
	close(command->input);
	close(command->output[0]);
	close(command->output[1]);
	close(command->orders);
	send_byte(command, EXIT, status);
	free(command);
	return NULL;
}

/* Returns where to send its orders. */
static int new_command(uint8_t number)
{
	struct command *command = malloc(sizeof(*command));
	int ends[2];

	if (!command || socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends))
		fail("prepare a command");
	*command = (struct command){ .number = number, .orders = ends[0], .input = -1, .output = { -1, -1 } };
	start_thread(run, command);
	return ends[1];
}

/* The host uses a number again only after it has hung up on it, and has had its exit. */
static void *hand_out_frames(void *unused)
{
	FILE *frames = fdopen(port = host_open_port(PORT_COMMANDS), "r");
	static int orders[MAX_COMMANDS];
	static struct frame frame;
	struct header *head = &frame.head;

	while (frames && fread(head, sizeof(*head), 1, frames) && head->size <= MAX_DATA &&
	       fread(frame.data, 1, head->size, frames) == head->size) {
		int *to = &orders[head->command];

		*to = *to ?: new_command(head->command);
		if (head->kind != HANG_UP) {
			send(*to, &frame, sizeof(*head) + head->size, MSG_NOSIGNAL);
		} else {
			close(*to);
			*to = 0;
		}
	}
	return unused;
}

void commands_serve(const struct launch *launch)
{
	settings = launch;
	start_thread(hand_out_frames, NULL);
}
