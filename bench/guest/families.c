// SPDX-License-Identifier: MIT
/* LEBench's other families: waiting on descriptors, mappings, and tasks. */
#include <poll.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/select.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cases.h"

#define CALLS		1000	/* in a batch: a whole period of the bypass limit */
#define TASKS		20	/* in a batch */
#define DESCRIPTORS	10	/* all of them ready */
#define MAPPING		(16 * 4096)

static struct pollfd ready[DESCRIPTORS];
static int epoll, file;

static long time_select(void)
{
	int end = ready[DESCRIPTORS - 1].fd + 1;
	fd_set set;

	FD_ZERO(&set);
	for (int i = 0; i < DESCRIPTORS; i++)
		FD_SET(ready[i].fd, &set);
	return TIME(CALLS, EXPECT(select(end, &set, NULL, NULL, NULL), DESCRIPTORS));
}

static long time_poll(void)
{
	return TIME(CALLS, EXPECT(poll(ready, DESCRIPTORS, -1), DESCRIPTORS));
}

static long time_epoll(void)
{
	struct epoll_event events[DESCRIPTORS];

	return TIME(CALLS, EXPECT(epoll_wait(epoll, events, DESCRIPTORS, -1), DESCRIPTORS));
}

static long time_mmap(void)
{
	/* munmap() refuses MAP_FAILED. */
	return TIME(CALLS, EXPECT(munmap(mmap(NULL, MAPPING, PROT_READ, MAP_PRIVATE, file, 0),
					 MAPPING), 0));
}

static void reap(pid_t child)
{
	int status;

	if (child < 0 || waitpid(child, &status, 0) != child || status)
		errx(1, "a child failed");
}

static long time_fork(void)
{
	return TIME(TASKS, reap(fork() ?: (_exit(0), 0)));
}

static void *do_nothing(void *unused)
{
	return unused;
}

static long time_thread(void)
{
	pthread_t thread;

	return TIME(TASKS, EXPECT(pthread_create(&thread, NULL, do_nothing, NULL) ?:
				  pthread_join(thread, NULL), 0));
}

static void pass_byte(int to, int from)
{
	char byte = 0;

	EXPECT(write(to, &byte, 1), 1);
	EXPECT(read(from, &byte, 1), 1);
}

/* Two processes pass a byte to and fro. On one CPU, each way is a switch. */
static long time_switch(void)
{
	int there[2], back[2];
	pid_t child;
	long time;
	char byte;

	EXPECT(pipe(there) ?: pipe(back), 0);
	child = fork();
	if (!child) {
		close(there[1]);
		while (read(there[0], &byte, 1) == 1)
			EXPECT(write(back[1], &byte, 1), 1);
		_exit(0);
	}
	close(there[0]);
	close(back[1]);

	pass_byte(there[1], back[0]);
	time = TIME(CALLS / 2, pass_byte(there[1], back[0]));
	close(there[1]);
	close(back[0]);
	reap(child);
	return time;
}

static void run_all(void)
{
	run("select", time_select, 2, CALLS);
	run("poll", time_poll, 2, CALLS);
	run("epoll_wait", time_epoll, 2, CALLS);
	run("mmap and munmap", time_mmap, 2, CALLS);
	run("fork, exit and wait", time_fork, 5, TASKS);
	run("thread, create and join", time_thread, 10, TASKS);
	run("context switch", time_switch, 2, CALLS);
}

int main(int argc, char **argv)
{
	epoll = epoll_create1(0);
	for (int i = 0; i < DESCRIPTORS; i++) {
		struct epoll_event event = { .events = EPOLLIN };

		ready[i] = (struct pollfd){ .fd = eventfd(1, 0), .events = POLLIN };
		EXPECT(epoll_ctl(epoll, EPOLL_CTL_ADD, ready[i].fd, &event), 0);
	}
	file = memfd_create("families", 0);
	EXPECT(ftruncate(file, MAPPING), 0);
	return run_cases(argc, argv, run_all);
}
