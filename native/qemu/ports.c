// SPDX-License-Identifier: MIT
/*
 * Published TCP ports. QEMU's user network listens with a backlog of one, and only on IPv4, and
 * has no option for either. This library is preloaded into QEMU, and these functions take the
 * place of glibc's. They act only when a connection is made: its bytes never pass through here.
 *
 * QEMU's own listeners, such as the monitor's, use accept4(). The user network calls everything
 * under one lock.
 */
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "export.h"

/* 240.0.0.0/5 is reserved, so no real host has an address in it. See src/vm/network.ts. */
#define STAND_IN_NET	0xf0000000u
#define STAND_IN_MASK	0xf8000000u

/* Of the guest's own network. */
#define GUEST_MASK	0xffffff00u

#define FIRST_FREE_PORT	1024

union address {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
};

/* A client as the guest sees it, in the host's byte order. */
struct client {
	uint32_t ip;
	uint16_t port;
	uint64_t cookie;	/* of its socket, to tell when the descriptor has been closed */
};

/* By descriptor. */
static struct client *clients;
static size_t client_count;

/* The IPv6 listener that was made last, and the address that QEMU believes it to have. */
static int disguised = -1;
static struct sockaddr_in disguise;

/* The kernel cuts the backlog down to net.core.somaxconn. */
EXPORT int listen(int fd, int backlog)
{
	return syscall(SYS_listen, fd, backlog == 1 ? INT_MAX : backlog);
}

/* Puts an IPv6 socket in the place of @fd. */
static int bind_ipv6(int fd, const char *ip, in_port_t port)
{
	struct addrinfo hints = { .ai_family = AF_INET6, .ai_flags = AI_NUMERICHOST }, *found;
	struct sockaddr_in6 address;
	int on = 1, other, result = -1;

	/* Unlike inet_pton(), this knows the zone in "fe80::1%eth0". */
	if (getaddrinfo(ip, NULL, &hints, &found)) {
		errno = EADDRNOTAVAIL;
		return -1;
	}
	memcpy(&address, found->ai_addr, sizeof(address));
	freeaddrinfo(found);
	address.sin6_port = port;

	other = socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (other < 0)
		return -1;
	if (!setsockopt(other, IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof(on)) &&
	    !setsockopt(other, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) &&
	    dup3(other, fd, O_CLOEXEC) == fd)
		result = syscall(SYS_bind, fd, &address, sizeof(address));
	close(other);
	return result;
}

/* QEMU is told to listen on the Nth stand-in address, and UKL_IPV6_N has the true one. */
EXPORT int bind(int fd, __CONST_SOCKADDR_ARG given, socklen_t size)
{
	const struct sockaddr_in *address = given.__sockaddr_in__;

	if (size >= sizeof(*address) && address->sin_family == AF_INET) {
		uint32_t ip = ntohl(address->sin_addr.s_addr);
		char name[32];

		snprintf(name, sizeof(name), "UKL_IPV6_%u", ip & ~STAND_IN_MASK);
		if ((ip & STAND_IN_MASK) == STAND_IN_NET && getenv(name)) {
			disguised = fd;
			disguise = *address;
			return bind_ipv6(fd, getenv(name), address->sin_port);
		}
	}
	return syscall(SYS_bind, fd, address, size);
}

/* QEMU asks at once, and would speak to the guest in the family of the answer. */
EXPORT int getsockname(int fd, __SOCKADDR_ARG address, socklen_t *size)
{
	if (fd < 0 || fd != disguised || *size < sizeof(disguise))
		return syscall(SYS_getsockname, fd, address.__sockaddr__, size);
	disguised = -1;
	*address.__sockaddr_in__ = disguise;
	*size = sizeof(disguise);
	return 0;
}

/* The same for the same client, so that a limit on each address still works. It is FNV-1a. */
static uint32_t stand_in(const void *address, size_t size)
{
	uint32_t hash = 2166136261u;

	for (size_t i = 0; i < size; i++)
		hash = (hash ^ ((const uint8_t *)address)[i]) * 16777619u;
	return STAND_IN_NET | (hash & ~STAND_IN_MASK);
}

/* A client from elsewhere must not pass for the host, nor for a neighbour on the guest's wire. */
static uint32_t visible_ip(const union address *peer)
{
	const struct in6_addr *v6 = &peer->v6.sin6_addr;
	uint32_t ip = ntohl(peer->v4.sin_addr.s_addr);
	/* The guest knows the host as its gateway. */
	uint32_t gateway = inet_network(getenv("UKL_GATEWAY") ?: "10.0.2.2");

	if (peer->any.sa_family == AF_INET6)
		return IN6_IS_ADDR_LOOPBACK(v6) ? gateway : stand_in(v6, sizeof(*v6));
	if (ip >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET)
		return gateway;
	return (ip ^ gateway) & GUEST_MASK ? ip : stand_in(&ip, sizeof(ip));
}

/* 0 if @fd is not a socket. */
static uint64_t cookie_of(int fd)
{
	uint64_t cookie = 0;

	getsockopt(fd, SOL_SOCKET, SO_COOKIE, &cookie, &(socklen_t){ sizeof(cookie) });
	return cookie;
}

static bool taken(const struct client *wanted)
{
	for (size_t fd = 0; fd < client_count; fd++) {
		const struct client *other = &clients[fd];

		if (other->port == wanted->port && other->ip == wanted->ip &&
		    other->cookie == cookie_of(fd))
			return true;
	}
	return false;
}

static bool remember(size_t fd, const struct client *client)
{
	if (fd >= client_count) {
		size_t count = 2 * fd + 1;
		struct client *more = realloc(clients, count * sizeof(*more));

		if (!more)
			return false;
		memset(more + client_count, 0, (count - client_count) * sizeof(*more));
		clients = more;
		client_count = count;
	}
	clients[fd] = *client;
	return true;
}

/*
 * Clients of 127.0.0.1 and ::1, or of two host ports that lead to one of the guest's, may have the
 * same port number. In the guest they would be one connection, so the later gets another number.
 */
static bool admit(int fd, struct client *client)
{
	static uint16_t spare;

	for (int tries = 0; taken(client); tries++) {
		if (tries == UINT16_MAX)
			return false;
		client->port = FIRST_FREE_PORT + spare++ % (UINT16_MAX - FIRST_FREE_PORT);
	}
	client->cookie = cookie_of(fd);
	return remember(fd, client);
}

EXPORT int accept(int listener, __SOCKADDR_ARG given, socklen_t *size)
{
	union address *peer = (union address *)given.__sockaddr__;
	bool fits = peer && *size >= sizeof(*peer);
	int fd = syscall(SYS_accept, listener, peer, size);
	struct client client;

	if (fd < 0 || !fits || (peer->any.sa_family != AF_INET && peer->any.sa_family != AF_INET6))
		return fd;

	/* The port is in the same place in both families. */
	client = (struct client){ .ip = visible_ip(peer), .port = ntohs(peer->v4.sin_port) };
	if (!admit(fd, &client)) {
		close(fd);
		errno = ECONNABORTED;
		return -1;
	}
	peer->v4 = (struct sockaddr_in){
		.sin_family = AF_INET,
		.sin_port = htons(client.port),
		.sin_addr.s_addr = htonl(client.ip),
	};
	*size = sizeof(peer->v4);
	return fd;
}
