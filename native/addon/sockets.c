// SPDX-License-Identifier: MIT
/*
 * Opening, describing and closing sockets. None of this is hot, so both modes
 * use system calls. An address is a struct sockaddr.
 */
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include "core.h"

enum { REUSE_PORT = 1, IPV6_ONLY = 2 };

static long set_option(int fd, int level, int name, int value)
{
	return or_errno(setsockopt(fd, level, name, &value, sizeof(value)));
}

static long open_socket(long address)
{
	sa_family_t family;

	if (buffer_length(address) < sizeof(family))
		return -EINVAL;

	memcpy(&family, buffer_bytes(address), sizeof(family));
	return own_descriptor(or_errno(socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)));
}

static long keep_unless(long err, int fd)
{
	if (!err)
		return fd;

	close_descriptor(fd);
	return err;
}

static long socket_listen(const long *args)
{
	const void *address = buffer_bytes(args[0]);
	long fd = open_socket(args[0]), flags = args[2];

	if (fd < 0)
		return fd;

	/* It fails on an IPv4 socket, where it would mean nothing. */
	set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, !!(flags & IPV6_ONLY));
	return keep_unless(set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1) ?:
			   set_option(fd, SOL_SOCKET, SO_REUSEPORT, !!(flags & REUSE_PORT)) ?:
			   or_errno(bind(fd, address, buffer_length(args[0]))) ?:
			   or_errno(listen(fd, args[1])), fd);
}

/* The socket becomes writable once it has connected or failed to. */
static long socket_connect(const long *args)
{
	const void *address = buffer_bytes(args[0]);
	long fd = open_socket(args[0]), err;

	if (fd < 0)
		return fd;

	err = or_errno(connect(fd, address, buffer_length(args[0])));
	return keep_unless(err == -EINPROGRESS ? 0 : err, fd);
}

static long socket_accept(const long *args)
{
	return own_descriptor(or_errno(accept4(args[0], NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC)));
}

static long socket_error(const long *args)
{
	socklen_t length = sizeof(int);
	int error;

	return getsockopt(args[0], SOL_SOCKET, SO_ERROR, &error, &length) ? -errno : -error;
}

static long socket_option(const long *args)
{
	return set_option(args[0], args[1], args[2], args[3]);
}

static long socket_shutdown(const long *args)
{
	return or_errno(shutdown(args[0], SHUT_WR));
}

/* Makes the next close send a reset. */
static long socket_abort(const long *args)
{
	struct linger linger = { .l_onoff = 1 };

	return or_errno(setsockopt(args[0], SOL_SOCKET, SO_LINGER, &linger, sizeof(linger)));
}

/* Unlike getpeername(), SO_PEERNAME still answers once the peer has reset. */
static long socket_address(const long *args)
{
	socklen_t length = buffer_length(args[2]);
	void *address = buffer_bytes(args[2]);

	if (getsockname(args[0], address, &length))
		return -errno;
	return args[1] ? or_errno(getsockopt(args[0], SOL_SOCKET, SO_PEERNAME, address, &length)) : 0;
}

/* From a numeric host, ended by a NUL, to an address. Returns its length. */
static long address_parse(const long *args)
{
	const struct addrinfo hints = { .ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM };
	struct addrinfo *found;
	long length;

	if (!memchr(buffer_bytes(args[0]), 0, buffer_length(args[0])) ||
	    buffer_length(args[2]) < sizeof(struct sockaddr_in6) ||
	    getaddrinfo(buffer_bytes(args[0]), NULL, &hints, &found))
		return -EINVAL;

	/* Both families keep the port in the same place. */
	((struct sockaddr_in *)found->ai_addr)->sin_port = htons(args[1]);
	length = found->ai_addrlen;
	memcpy(buffer_bytes(args[2]), found->ai_addr, length);
	freeaddrinfo(found);
	return length;
}

/* From an address to its numeric host. Returns the length of that. */
static long address_format(const long *args)
{
	const void *address = buffer_bytes(args[0]);
	char *text = buffer_bytes(args[1]);

	if (getnameinfo(address, buffer_length(args[0]), text, buffer_length(args[1]),
			NULL, 0, NI_NUMERICHOST))
		return -EINVAL;
	return strlen(text);
}

static long descriptor_own(const long *args)
{
	return own_descriptor(args[0]);
}

static long descriptor_close(const long *args)
{
	return close_descriptor(args[0]);
}

const struct local_helper socket_helpers[] = {
	{ "socket_listen(ukl_in address, s32 backlog, u32 flags): number", socket_listen },
	{ "socket_connect(ukl_in address): number", socket_connect },
	{ "socket_accept(s32 fd): number", socket_accept },
	{ "socket_error(s32 fd): number", socket_error },
	{ "socket_option(s32 fd, s32 level, s32 name, s32 value): number", socket_option },
	{ "socket_shutdown(s32 fd): number", socket_shutdown },
	{ "socket_abort(s32 fd): number", socket_abort },
	{ "socket_address(s32 fd, u32 peer, ukl_out address): number", socket_address },
	{ "address_parse(ukl_in host, u32 port, ukl_out address): number", address_parse },
	{ "address_format(ukl_in address, ukl_out host): number", address_format },
	{ "descriptor_own(s32 fd): number", descriptor_own },
	{ "descriptor_close(s32 fd): number", descriptor_close },
	{ NULL, NULL },
};
