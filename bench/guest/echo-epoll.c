// SPDX-License-Identifier: MIT
/*
 * The C baseline: one recv() and one send() for each ready socket. It makes no
 * other call while the peers keep up.
 *
 *	echo-epoll [edge]
 *
 * epoll is level-triggered, or with "edge" edge-triggered.
 */
#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "listener.h"

#define MAX_EVENTS	1024

struct peer {
	int	fd;
	char	*unsent;	/* While there is any, the peer is not read. */
	size_t	length;
};

static int epoll;
static bool edge;

static void watch(int operation, struct peer *peer, unsigned int events)
{
	struct epoll_event event = { .events = events, .data.ptr = peer };

	if (edge)
		event.events |= EPOLLET | (events & EPOLLIN ? EPOLLRDHUP : 0);
	if (epoll_ctl(epoll, operation, peer->fd, &event))
		err(1, "epoll_ctl");
}

static void drop(struct peer *peer)
{
	close(peer->fd);
	free(peer->unsent);
	free(peer);
}

/* Returns false if @peer has been dropped. */
static bool answer(struct peer *peer, const char *bytes, size_t length)
{
	ssize_t sent = send(peer->fd, bytes, length, MSG_NOSIGNAL);
	char *rest = NULL;

	if (sent < 0 && errno != EAGAIN) {
		drop(peer);
		return false;
	}
	if (sent < 0)
		sent = 0;

	peer->length = length - sent;
	if (peer->length) {
		rest = malloc(peer->length);
		if (!rest)
			err(1, "malloc");
		memcpy(rest, bytes + sent, peer->length);
	}
	if (!rest != !peer->unsent)
		watch(EPOLL_CTL_MOD, peer, rest ? EPOLLOUT : EPOLLIN);
	if (peer->unsent)
		free(peer->unsent);
	peer->unsent = rest;
	return true;
}

static void serve(struct peer *peer, unsigned int events)
{
	static char buffer[65536];
	ssize_t length;

	if (peer->unsent) {
		answer(peer, peer->unsent, peer->length);
		return;
	}

	/* More data behind a full read, or an end behind any, makes no new edge. */
	while ((length = recv(peer->fd, buffer, sizeof(buffer), 0)) > 0) {
		if (!answer(peer, buffer, length) || !edge || peer->unsent ||
		    (length != sizeof(buffer) && events == EPOLLIN))
			return;
	}
	if (!length || errno != EAGAIN)
		drop(peer);
}

static void admit(int listener)
{
	int fd;

	while ((fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK)) >= 0) {
		struct peer *peer = calloc(1, sizeof(*peer));

		if (!peer)
			err(1, "calloc");
		peer->fd = fd;
		watch(EPOLL_CTL_ADD, peer, EPOLLIN);
	}
}

int main(int argc, char **argv)
{
	struct peer listener = { .fd = open_listener() };
	static struct epoll_event events[MAX_EVENTS];

	edge = argc > 1 && !strcmp(argv[1], "edge");
	epoll = epoll_create1(0);
	watch(EPOLL_CTL_ADD, &listener, EPOLLIN);

	for (;;) {
		int ready = epoll_wait(epoll, events, MAX_EVENTS, -1);

		for (int i = 0; i < ready; i++) {
			if (events[i].data.ptr == &listener)
				admit(listener.fd);
			else
				serve(events[i].data.ptr, events[i].events);
		}
	}
}
