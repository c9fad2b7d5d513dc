// SPDX-License-Identifier: MIT
/*
 * Sends whatever any peer says to all of them, and drops one that falls behind.
 *
 *	broadcast-epoll [gather]
 *
 * It passes each read on at once. With "gather" it reads every ready socket
 * first, so that each peer gets one send() for all of them.
 */
#include <errno.h>
#include <stdbool.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "listener.h"

#define MAX_PEERS	4096
#define READ_SIZE	65536

static int epoll, peers[MAX_PEERS], peer_count;
static char news[2 * READ_SIZE];
static ssize_t news_length;

static void watch(int fd)
{
	struct epoll_event event = { .events = EPOLLIN | EPOLLET | EPOLLRDHUP, .data.fd = fd };

	if (epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event))
		err(1, "epoll_ctl");
}

static void admit(int listener)
{
	int fd;

	while ((fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK)) >= 0) {
		if (peer_count == MAX_PEERS)
			errx(1, "too many peers");
		peers[peer_count++] = fd;
		watch(fd);
	}
}

static void drop(int fd)
{
	for (int i = 0; i < peer_count; i++) {
		if (peers[i] == fd)
			peers[i] = peers[--peer_count];
	}
	close(fd);
}

static void tell_all(void)
{
	/* The hang-up comes back as an event, so no descriptor closes under the loop. */
	for (int i = 0; news_length && i < peer_count; i++) {
		if (send(peers[i], news, news_length, MSG_NOSIGNAL) != news_length)
			shutdown(peers[i], SHUT_RDWR);
	}
	news_length = 0;
}

/* A short read has drained the socket, unless the peer has @ended. */
static void hear(int fd, bool ended, bool gather)
{
	ssize_t length;

	do {
		length = recv(fd, news + news_length, READ_SIZE, 0);
		if (length < 0 && errno == EAGAIN)
			return;
		if (length <= 0)
			return drop(fd);
		news_length += length;
		if (!gather || news_length > READ_SIZE)
			tell_all();
	} while (ended || length == READ_SIZE);
}

int main(int argc, char **argv)
{
	bool gather = argc > 1 && !strcmp(argv[1], "gather");
	static struct epoll_event events[MAX_PEERS];
	int listener = open_listener();

	epoll = epoll_create1(0);
	watch(listener);

	for (;;) {
		int ready = epoll_wait(epoll, events, MAX_PEERS, -1);

		for (int i = 0; i < ready; i++) {
			if (events[i].data.fd == listener)
				admit(listener);
			else
				hear(events[i].data.fd, events[i].events & ~EPOLLIN, gather);
		}
		tell_all();
	}
}
