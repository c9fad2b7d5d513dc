// SPDX-License-Identifier: MIT
/* Writes whose packets the capture is to show. Each is a line: a name, and when it was written. */
#include <sched.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/wait.h>
#include <time.h>

#include "guest.h"

#define ROUNDS	20
#define WRITES	4
#define LONG_US	1500

static long now_us(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000000 + time.tv_nsec / 1000;
}

static void spin_for(long us)
{
	for (long end = now_us() + us; now_us() < end;) {
		/* Reading the clock is slow for an emulator that counts instructions. */
		for (int i = 0; i < 1000; i++)
			__asm__ volatile("");
	}
}

static void write_line(int fd, const char *name, int padding)
{
	static char line[20000];
	int length = sprintf(line, "%s %ld %*s\n", name, now_us(), padding, "");

	CHECK(write(fd, line, length) == length);
}

/* After a turn of many writes, even the first write of the next is held. */
static void make_busy_turn(int fd)
{
	for (int i = 0; i < WRITES; i++)
		CHECK(write(fd, "\n", 1) == 1);
	poll(NULL, 0, 0);
}

static void spins(int fd) { (void)fd; }
static void sleeps(int fd) { (void)fd, usleep(LONG_US); }
static void stops(int fd) { (void)fd, raise(SIGSTOP); }
static void dies(int fd) { (void)fd, raise(SIGKILL); }
static void polls(int fd) { (void)fd, poll(NULL, 0, 0); }
static void selects(int fd) { (void)fd, select(0, NULL, NULL, NULL, &(struct timeval){ 0, 0 }); }
static void epolls(int fd) { (void)fd, epoll_wait(epoll_create1(0), &(struct epoll_event){ 0 }, 1, 0); }
static void corks(int fd) { set_option(fd, IPPROTO_TCP, TCP_CORK, 1); }
static void closes(int fd) { close(fd); }
static void shuts_down(int fd) { CHECK(!shutdown(fd, SHUT_WR)); }
static void shuts_down_and_dies(int fd) { shuts_down(fd), dies(fd); }

static int quiet;

static void keeps_reading(int fd)
{
	(void)fd;
	for (long end = now_us() + LONG_US; now_us() < end;)
		CHECK(recv(quiet, &(char){ 0 }, 1, MSG_DONTWAIT) < 0);
}

static void gives_way(int fd)
{
	(void)fd;
	CHECK(!sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){ 0 }));
	sched_yield();
}

static const struct ending {
	const char	*name;
	void		(*then)(int fd);
	/* No other process has the socket. As it has unread input, its close is a reset. */
	bool		is_alone;
	/* It also keeps the CPU from idling, when the guest's clock would follow the host's. */
	bool		has_rival;
} endings[] = {
	{ "spins", spins, false, false },
	{ "is-preempted", gives_way, false, true },
	{ "is-killed", dies, false, true },
	{ "is-killed-alone", dies, true, false },
	{ "sleeps", sleeps, false, false },
	{ "stops", stops, false, false },
	{ "polls", polls, false, false },
	{ "selects", selects, false, false },
	{ "epolls", epolls, false, false },
	{ "keeps-reading", keeps_reading, false, false },
	{ "corks", corks, false, false },
	{ "closes", closes, true, false },
	{ "shuts-down", shuts_down, false, false },
	{ "shuts-down-and-is-killed", shuts_down_and_dies, true, false },
};

static void end(pid_t child)
{
	kill(child, SIGKILL);
	waitpid(child, NULL, 0);
}

static void play(const struct ending *ending, int other, int round)
{
	int fd = ending->is_alone ? -1 : dial_greeted(NEAR);
	pid_t rival = ending->has_rival ? fork() : -1, writer;

	while (!rival)
		;
	writer = fork();
	if (!writer) {
		fd = ending->is_alone ? dial_greeted(NEAR) : fd;
		/* Nothing may come between reading the clock and writing. */
		CHECK(!sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 1 }));
		make_busy_turn(other);
		/* Past the deadline of that turn, and to another part of the millisecond. */
		spin_for(1000 + round * 1000 / ROUNDS);
		for (int i = 0; i < WRITES; i++)
			write_line(fd, ending->name, 0);
		ending->then(fd);
		spin_for(LONG_US);
		_exit(0);
	}
	CHECK(waitpid(writer, NULL, WUNTRACED) == writer);
	if (!ending->is_alone) {
		await_acks(fd);
		close(fd);
	}
	if (rival > 0)
		end(rival);
	if (ending->then == stops)
		end(writer);
}

void try_endings(void)
{
	int other = dial_greeted(NEAR);

	quiet = dial_greeted(NEAR);
	CHECK(read(quiet, (char[2]){ 0 }, 2) == 2);
	for (size_t i = 0; i < sizeof(endings) / sizeof(*endings); i++) {
		long held = counter("WritesHeld");

		for (int round = 0; round < ROUNDS; round++)
			play(&endings[i], other, round);
		printf("held-%s %ld\n", endings[i].name, counter("WritesHeld") - held);
	}
}

/* Each socket has a time to live of its own, which its lines name. Some lines are many packets. */
void try_batches(void)
{
	static const char *const hosts[] = { NEAR, NEAR, NEAR, FAR, FAR, NEAR, FAR, FAR };
	enum { COUNT = sizeof(hosts) / sizeof(*hosts) };
	long lists, followers = counter("PacketsFollowed");
	int sockets[COUNT];
	char name[32];

	for (int i = 0; i < COUNT; i++) {
		sockets[i] = dial_greeted(hosts[i]);
		set_option(sockets[i], IPPROTO_IP, IP_TTL, 10 + i);
	}
	make_busy_turn(sockets[0]);
	usleep(LONG_US);
	lists = counter("PlugsSent");
	for (int round = 0; round < ROUNDS; round++) {
		for (int i = 0; i < COUNT; i++) {
			sprintf(name, "ttl-%d", 10 + i);
			write_line(sockets[i], name, (round + i) % 7 ? round * i : 5000);
		}
		usleep(LONG_US);
		for (int i = 0; i < COUNT; i++)
			await_acks(sockets[i]);
	}
	printf("lists %ld\n", counter("PlugsSent") - lists);
	printf("followers %ld\n", counter("PacketsFollowed") - followers);
}
