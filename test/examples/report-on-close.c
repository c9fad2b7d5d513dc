// SPDX-License-Identifier: MIT
/*
 * Preloaded into a server. The kernel tells a thread only of its own calls, so
 * this has each thread report as it closes a client's socket.
 */
#define _GNU_SOURCE
#include <stdio.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <ukl.h>

int close(int fd)
{
	struct ukl_thread_state state = { 0 };
	struct stat file;

	if (!fstat(fd, &file) && S_ISSOCK(file.st_mode)) {
		ukl_thread_state(&state);
		dprintf(STDERR_FILENO, "thread %d ring %d bypassed %llu shortcuts %llu\n",
			gettid(), ukl_ring(), state.bypassed, state.shortcuts);
	}
	return syscall(SYS_close, fd);
}
