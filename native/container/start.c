// SPDX-License-Identifier: MIT
/*
 * The first process of a container. It starts src/cli/container.ts, and does what Node cannot:
 *
 *  - It keeps the container's variables from that Node and from QEMU. They are the application's,
 *    and one such as NODE_OPTIONS would act on the wrong program.
 *  - It takes signals. The kernel drops one that process 1 has no handler for yet.
 *  - It opens the socket to which enter.c connects.
 *  - With CAP_NET_ADMIN it makes a tap device, and opens the sockets that configure it.
 *
 * The child finds each descriptor's number in a variable: see src/container/inherited.ts.
 */
#include <err.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "shared.h"
#include "tap.h"

#define SCRIPT	"/ukl/dist/cli/container.js"

static void set_variable(const char *name, const char *value)
{
	if (setenv(name, value, 1))
		err(FAILURE, "set %s", name);
}

static void set_number(const char *name, int value)
{
	char digits[16];

	snprintf(digits, sizeof(digits), "%d", value);
	set_variable(name, digits);
}

/*
 * This file carries a capability, so libc has taken TMPDIR and others out of environ, and the
 * kernel may have closed /proc/self to us. The kernel's own copy is whole.
 */
static void set_environment_aside(void)
{
	int from, to = memfd_create("environment", 0);
	char buffer[4096];
	ssize_t size;

	prctl(PR_SET_DUMPABLE, 1);
	from = open("/proc/self/environ", O_RDONLY);
	while ((size = read(from, buffer, sizeof(buffer))) > 0 && write(to, buffer, size) == size)
		;
	if (size || lseek(to, 0, SEEK_SET))
		err(FAILURE, "copy /proc/self/environ");
	close(from);

	clearenv();
	set_variable("PATH", "/ukl/bin");
	set_variable("HOME", "/");
	set_number("UKL_ENVIRONMENT", to);
}

/*
 * Docker and Kubernetes give a capability to root alone, and for another user only let a file
 * carry it. Ours is permitted and not effective, so it starts just as well where there is none.
 */
static bool pass_on_net_admin(void)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];

	if (syscall(SYS_capget, &header, sets))
		return false;
	sets[0].effective |= CAP_TO_MASK(CAP_NET_ADMIN);
	sets[0].inheritable |= CAP_TO_MASK(CAP_NET_ADMIN);
	return !syscall(SYS_capset, &header, sets) &&
	       !prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, CAP_NET_ADMIN, 0, 0);
}

static void listen_for_commands(void)
{
	struct sockaddr_un address;
	int fd = socket(AF_UNIX, SOCK_STREAM, 0);

	if (!bind(fd, (struct sockaddr *)&address, exec_address(&address)) && !listen(fd, SOMAXCONN))
		set_number("UKL_EXEC", fd);
}

static pid_t start_node(int argc, char **argv)
{
	char **command = calloc(argc + 4, sizeof(*command));
	pid_t child = command ? fork() : -1;
	sigset_t none;

	if (child < 0)
		err(FAILURE, "start %s", NODE);
	if (child)
		return child;

	command[0] = NODE;
	/* Without this Node takes an --env-file anywhere on the line for its own. */
	command[1] = "--";
	command[2] = SCRIPT;
	for (int i = 1; i < argc; i++)
		command[2 + i] = argv[i];
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	execv(NODE, command);
	err(FAILURE, "start %s", NODE);
}

/* Reaps orphans on the way. Returns the status as a shell would give it. */
static int wait_for(pid_t child, const sigset_t *signals)
{
	for (;;) {
		siginfo_t info;
		pid_t ended;
		int status;

		if (sigwaitinfo(signals, &info) < 0)
			continue;
		/* A terminal's keys signal the whole group. Its hang-up comes to us alone. */
		if (info.si_signo == SIGHUP || (info.si_signo != SIGCHLD && info.si_code != SI_KERNEL))
			kill(child, info.si_signo);
		while ((ended = waitpid(-1, &status, WNOHANG)) > 0) {
			if (ended == child)
				return WIFSIGNALED(status) ? 128 + WTERMSIG(status) :
							     WEXITSTATUS(status);
		}
	}
}

int main(int argc, char **argv)
{
	static const int taken[] = { SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2 };
	sigset_t signals;
	char offer[64];

	sigemptyset(&signals);
	for (size_t i = 0; i < sizeof(taken) / sizeof(*taken); i++)
		sigaddset(&signals, taken[i]);
	sigprocmask(SIG_BLOCK, &signals, NULL);

	set_environment_aside();
	listen_for_commands();
	if (pass_on_net_admin()) {
		offer_tap(offer, sizeof(offer), 0);
		set_variable("UKL_TAP", offer);
	}
	return wait_for(start_node(argc, argv), &signals);
}
