// SPDX-License-Identifier: MIT
/*
 * The C baseline: level-triggered epoll, then one recv() and one send() for each
 * ready socket. It makes no other call while the peers keep up.
 */
#include <err.h>
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#define PORT		7000
#define MAX_EVENTS	1024

struct peer {
	int	fd;
	char	*unsent;	/* While there is any, the peer is not read. */
	size_t	length;
};

static int epoll;

static void watch(int operation, struct peer *peer, unsigned int events)
{
	struct epoll_event event = { .events = events, .data.ptr = peer };

	if (epoll_ctl(epoll, operation, peer->fd, &event))
		err(1, "epoll_ctl");
}

static void drop(struct peer *peer)
{
	close(peer->fd);
	free(peer->unsent);
	free(peer);
}

static void answer(struct peer *peer, const char *bytes, size_t length)
{
	ssize_t sent = send(peer->fd, bytes, length, MSG_NOSIGNAL);
	char *rest = NULL;

	if (sent < 0 && errno != EAGAIN)
		return drop(peer);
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
}

static void serve(struct peer *peer)
{
	static char buffer[65536];
	ssize_t length;

	if (peer->unsent)
		return answer(peer, peer->unsent, peer->length);

	length = recv(peer->fd, buffer, sizeof(buffer), 0);
	if (length > 0)
		answer(peer, buffer, length);
	else if (!length || errno != EAGAIN)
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

int main(void)
{
	struct sockaddr_in address = { .sin_family = AF_INET, .sin_port = htons(PORT) };
	struct peer listener = { .fd = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0) };
	static struct epoll_event events[MAX_EVENTS];
	int on = 1;

	/* Accepted sockets inherit TCP_NODELAY. */
	if (setsockopt(listener.fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on)) ||
	    bind(listener.fd, (struct sockaddr *)&address, sizeof(address)) ||
	    listen(listener.fd, 4096))
		err(1, "listen");
	epoll = epoll_create1(0);
	watch(EPOLL_CTL_ADD, &listener, EPOLLIN);

	for (;;) {
		int ready = epoll_wait(epoll, events, MAX_EVENTS, -1);

		for (int i = 0; i < ready; i++) {
			if (events[i].data.ptr == &listener)
				admit(listener.fd);
			else
				serve(events[i].data.ptr);
		}
	}
}
