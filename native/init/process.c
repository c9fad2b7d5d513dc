// SPDX-License-Identifier: MIT
/* The application and its sidecars. */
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
static void execute(char **argv, char **env, const int stdio[3], bool sidecar)
{
	if (setsid() < 0 || (sidecar && !stay_in_ring_3()))
		return;
	for (int fd = 0; fd < 3; fd++) {
		if (dup2(stdio[fd], fd) < 0)
			return;
	}
	/* The first stream that is a terminal becomes the controlling one. */
	for (int fd = 0; fd < 3 && !sidecar; fd++) {
		if (!ioctl(fd, TIOCSCTTY, 0))
			break;
	}
	execve(argv[0], argv, env);
}

/* Each child leads a session, so that signals to a group reach it and nothing else. */
static pid_t spawn(char **argv, char **env, const int stdio[3], bool sidecar)
{
	int failure[2], error;
	pid_t pid;

	if (pipe2(failure, O_CLOEXEC) || (pid = fork()) < 0)
		fail("start %s", argv[0]);
	if (!pid) {
		execute(argv, env, stdio, sidecar);
		write_all(failure[1], &errno, sizeof(errno));
		_exit(127);
	}
	close(failure[1]);
	if (read(failure[0], &error, sizeof(error)) == sizeof(error)) {
		errno = error;
		fail("start %s", argv[0]);
	}
	close(failure[0]);
	return pid;
}

static void append(struct list *to, const struct list *from)
{
	for (size_t i = 0; i < from->count; i++)
		list_add(to, from->items[i]);
}

pid_t start_application(const struct launch *launch, const int stdio[3])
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
	return spawn(argv.items, launch->env.items, stdio, false);
}

/* Standard output is the application's alone, so both of a sidecar's streams go to @output. */
void start_sidecars(const struct launch *launch, pid_t application, int output)
{
	struct list env = { 0 };
	int stdio[3];

	if (!launch->sidecars.count)
		return;
	append(&env, &launch->env);
	list_add(&env, text("UKL_APP_PID=%d", application));

	/* Opened anew: Node sets O_NONBLOCK on its own, which would fail a sidecar's writes. */
	stdio[0] = open("/dev/null", O_RDONLY | O_CLOEXEC);
	stdio[1] = open(host_connected() || launch->on_disk ? text("/proc/self/fd/%d", output) :
							      "/dev/console",
			O_WRONLY | O_NOCTTY | O_CLOEXEC);
	stdio[2] = stdio[1];
	sidecars = calloc(launch->sidecars.count, sizeof(*sidecars));
	if (stdio[0] < 0 || stdio[1] < 0 || !sidecars)
		fail("prepare the sidecars");

	for (size_t i = 0; i < launch->sidecars.count; i++) {
		char *argv[] = { "/bin/sh", "-c", launch->sidecars.items[i], NULL };

		sidecars[sidecar_count++] = spawn(argv, env.items, stdio, true);
	}
	close(stdio[0]);
	close(stdio[1]);
}

/* Reaps orphans on the way. Returns the status as a shell would give it. */
int wait_for_application(pid_t application)
{
	int status;

	while (wait(&status) != application)
		;
	return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

/* Returns whether any sidecar still has a process. */
static bool signal_sidecars(int signal)
{
	bool alive = false;

	while (waitpid(-1, NULL, WNOHANG) > 0)
		;
	for (size_t i = 0; i < sidecar_count; i++)
		alive |= !kill(-sidecars[i], signal);
	return alive;
}

void stop_everything(void)
{
	signal_sidecars(SIGTERM);
	for (int i = 0; i < GRACE_POLLS && signal_sidecars(0); i++)
		usleep(GRACE_POLL_US);

	kill(-1, SIGKILL);
	while (wait(NULL) > 0 || errno == EINTR)
		;
}
