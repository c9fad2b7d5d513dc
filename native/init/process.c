// SPDX-License-Identifier: MIT
/* The application, its sidecars, and the commands that run beside it. */
#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "init.h"

/* The kernel's own ceiling, fs.nr_open. */
#define MAX_DESCRIPTORS	(1024 * 1024)

/* How long a sidecar may take to finish after SIGTERM, as perf does to write its file. */
#define GRACE_POLL_US	10000
#define GRACE_POLLS	1000

enum role { APPLICATION, SIDECAR, COMMAND };

static _Atomic pid_t application;
static pid_t *sidecars;
static size_t sidecar_count;

void raise_limits(void)
{
	struct rlimit descriptors = { MAX_DESCRIPTORS, MAX_DESCRIPTORS };

	if (setrlimit(RLIMIT_NOFILE, &descriptors))
		fail("raise the limit on descriptors");
	/* The default follows the size of memory, and is met long before the limit above. */
	write_file("/proc/sys/fs/file-max", text("%d", 2 * MAX_DESCRIPTORS));
}

/*
 * The kernel gives ring 0 to root only with CAP_SYS_RAWIO. Without it in the bounding set, no
 * descendant of a sidecar gets there, even one that executes the application's own program.
 */
static bool stay_in_ring_3(void)
{
	return !prctl(PR_CAPBSET_DROP, CAP_SYS_RAWIO);
}

/* Returns only if it fails. Init has threads, so this must keep to async-signal-safe calls. */
static void execute(char **argv, char **env, const int stdio[3], enum role role)
{
	if (setsid() < 0 || (role != APPLICATION && !stay_in_ring_3()))
		return;
	for (int fd = 0; fd < 3; fd++) {
		if (dup2(stdio[fd], fd) < 0)
			return;
	}
	/* The first stream that is a terminal becomes the controlling one. */
	for (int fd = 0; fd < 3 && role != SIDECAR; fd++) {
		if (!ioctl(fd, TIOCSCTTY, 0))
			break;
	}
	execve(argv[0], argv, env);
}

/* Each child leads a session, so that signals to a group reach only it. Returns -1 if it fails. */
static pid_t spawn(char **argv, char **env, const int stdio[3], enum role role)
{
	int failure[2], error;
	pid_t pid;

	if (pipe2(failure, O_CLOEXEC))
		return -1;
	pid = fork();
	error = errno;
	if (!pid) {
		execute(argv, env, stdio, role);
		write_all(failure[1], &errno, sizeof(errno));
		_exit(127);
	}
	close(failure[1]);
	if (read(failure[0], &error, sizeof(error)) == sizeof(error)) {
		waitpid(pid, NULL, 0);
		pid = -1;
	}
	close(failure[0]);
	errno = error;
	return pid;
}

static void append(struct list *to, const struct list *from)
{
	for (size_t i = 0; i < from->count; i++)
		list_add(to, from->items[i]);
}

void start_application(const struct launch *launch, const int stdio[3])
{
	const char *workdir = launch->workdir ?: "/app";
	struct list argv = { 0 };

	/* The sidecars inherit it too. */
	if (chdir(workdir))
		fail("enter the --workdir %s", workdir);
	if (!launch->command.count) {
		errno = ENOENT;
		fail("find a command to run");
	}
	append(&argv, &launch->command);
	append(&argv, &launch->args);
	application = spawn(argv.items, launch->env.items, stdio, APPLICATION);
	if (application < 0)
		fail("start %s", argv.items[0]);
	free(argv.items);
}

/* 0 until it has started. */
pid_t application_pid(void)
{
	return application;
}

/* As spawn(), for what runs beside the application. */
static pid_t spawn_beside(const struct launch *launch, char **argv, const int stdio[3], enum role role)
{
	struct list env = { 0 };
	char variable[32];
	pid_t pid;

	snprintf(variable, sizeof(variable), "UKL_APP_PID=%d", application);
	append(&env, &launch->env);
	list_add(&env, variable);
	pid = spawn(argv, env.items, stdio, role);
	free(env.items);
	return pid;
}

/* Returns -1 if it fails. The calling thread must wait for it. */
pid_t start_command(const struct launch *launch, char **argv, const int stdio[3])
{
	return spawn_beside(launch, argv, stdio, COMMAND);
}

/* Standard output is the application's alone, so both of a sidecar's streams go to @output. */
void start_sidecars(const struct launch *launch, int output)
{
	int stdio[3];

	if (!launch->sidecars.count)
		return;

	/* Opened anew: Node sets O_NONBLOCK on its own, which would fail a sidecar's writes. */
	stdio[0] = open("/dev/null", O_RDONLY | O_CLOEXEC);
	stdio[1] = open(host_connected() || launch->on_disk ? text("/proc/self/fd/%d", output) :
							      "/dev/console",
			O_WRONLY | O_NOCTTY | O_CLOEXEC);
	stdio[2] = stdio[1];
	sidecars = sidecars ?: calloc(launch->sidecars.count, sizeof(*sidecars));
	if (stdio[0] < 0 || stdio[1] < 0 || !sidecars)
		fail("prepare the sidecars");

	for (size_t i = 0; i < launch->sidecars.count; i++) {
		char *argv[] = { "/bin/sh", "-c", launch->sidecars.items[i], NULL };

		sidecars[i] = spawn_beside(launch, argv, stdio, SIDECAR);
		if (sidecars[i] < 0)
			fail("start a sidecar");
		sidecar_count++;
	}
	close(stdio[0]);
	close(stdio[1]);
}

int shell_status(int status)
{
	return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

/* Reaps orphans on the way, but not commands, which other threads wait for. */
int wait_for_application(void)
{
	int status;

	while (waitpid(-1, &status, __WNOTHREAD) != application)
		;
	return shell_status(status);
}

/* Returns whether any sidecar still has a process. */
static bool signal_sidecars(int signal)
{
	bool alive = false;

	while (waitpid(-1, NULL, WNOHANG | __WNOTHREAD) > 0)
		;
	for (size_t i = 0; i < sidecar_count; i++)
		alive |= !kill(-sidecars[i], signal);
	return alive;
}

void stop_sidecars(void)
{
	signal_sidecars(SIGTERM);
	for (int i = 0; i < GRACE_POLLS && signal_sidecars(0); i++)
		usleep(GRACE_POLL_US);
	signal_sidecars(SIGKILL);
	sidecar_count = 0;
}

void stop_everything(void)
{
	stop_sidecars();
	kill(-1, SIGKILL);
	while (wait(NULL) > 0 || errno == EINTR)
		;
}
