// SPDX-License-Identifier: MIT
/*
 * A shell that waits for Node passes no signal on: it dies, and the guest with it, before Node's
 * handlers have run. So signals go past a launcher, to the program that has ring 0.
 */
#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "init.h"

#define UKL_PROGRAM	"/etc/ukl-program"

static bool runs_the_program(pid_t pid)
{
	struct stat program, running;
	char path[32];

	snprintf(path, sizeof(path), "/proc/%d/exe", pid);
	return !stat(UKL_PROGRAM, &program) && !stat(path, &running) &&
	       program.st_dev == running.st_dev && program.st_ino == running.st_ino;
}

/* Returns 0 if the process is gone. */
static pid_t parent_of(pid_t pid)
{
	char path[32], line[256] = "", *name_end;
	pid_t parent = 0;
	int fd;

	snprintf(path, sizeof(path), "/proc/%d/stat", pid);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return 0;
	/* "PID (NAME) STATE PARENT", where NAME may hold anything. */
	if (read(fd, line, sizeof(line) - 1) > 0 && (name_end = strrchr(line, ')')))
		parent = atoi(name_end + strlen(") S "));
	close(fd);
	return parent;
}

/* A Node that another has started is left to that one. */
static bool was_launched_by(pid_t pid, pid_t launcher)
{
	if (!runs_the_program(pid))
		return false;
	do
		pid = parent_of(pid);
	while (pid > 1 && pid != launcher && !runs_the_program(pid));
	return pid == launcher;
}

/* Returns whether any process got it. */
bool signal_application(pid_t application, int signal)
{
	DIR *processes = runs_the_program(application) ? NULL : opendir("/proc");
	struct dirent *entry;
	bool sent = false;

	while (processes && (entry = readdir(processes))) {
		pid_t pid = atoi(entry->d_name);

		if (pid > 1 && was_launched_by(pid, application))
			sent |= !kill(pid, signal);
	}
	if (processes)
		closedir(processes);
	return sent || !kill(application, signal);
}
