// SPDX-License-Identifier: MIT
/* The built-in shortcuts, by ordinary system calls. kernel-shims/ says what each does. */
#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <sys/sendfile.h>
#include <sys/socket.h>

#include "core.h"

static long socket_option(int fd, int name)
{
	socklen_t length = sizeof(int);
	int value;

	return getsockopt(fd, SOL_SOCKET, name, &value, &length) ? -errno : value;
}

/*
 * The kernel's helpers check the kind of socket as they go. Here that is a call
 * of its own, which the library saves when it knows the answer.
 */
static long check_protocol(const long *args)
{
	long protocol = socket_option(args[0], SO_PROTOCOL);

	return protocol < 0 ? protocol : protocol == args[1] ? 0 : -EPROTOTYPE;
}

static long sent(int fd, long result)
{
	result = or_errno(result);
	return result == -EPIPE && socket_option(fd, SO_ACCEPTCONN) > 0 ? -ENOTCONN : result;
}

static long tcp_send(const long *args)
{
	return sent(args[0], send(args[0], buffer_bytes(args[1]), buffer_length(args[1]),
				  MSG_NOSIGNAL));
}

static long tcp_sendv(const long *args)
{
	struct msghdr msg = {
		.msg_iov	= (struct iovec *)buffer_bytes(args[1]),
		.msg_iovlen	= buffer_length(args[1]),
	};

	return sent(args[0], sendmsg(args[0], &msg, MSG_NOSIGNAL));
}

static long tcp_recv(const long *args)
{
	return or_errno(recv(args[0], buffer_bytes(args[1]), buffer_length(args[1]), 0));
}

static long tcp_stats(const long *args)
{
	struct ukl_tcp_stats stats;
	struct tcp_info info;
	socklen_t length = sizeof(info);

	if (buffer_length(args[1]) < sizeof(stats))
		return -EFAULT;
	if (getsockopt(args[0], IPPROTO_TCP, TCP_INFO, &info, &length))
		return -errno;
	if (info.tcpi_state == TCP_LISTEN)
		return -ENOTCONN;
	if (ioctl(args[0], SIOCOUTQ, &stats.send_queue) ||
	    ioctl(args[0], SIOCINQ, &stats.receive_queue))
		return -errno;

	stats.rtt_us = info.tcpi_rtt;
	stats.rtt_variance_us = info.tcpi_rttvar;
	memcpy(buffer_bytes(args[1]), &stats, sizeof(stats));
	return 0;
}

static long udp_send(const long *args)
{
	const void *to = buffer_length(args[2]) ? buffer_bytes(args[2]) : NULL;

	return or_errno(sendto(args[0], buffer_bytes(args[1]), buffer_length(args[1]),
			       MSG_NOSIGNAL, to, buffer_length(args[2])));
}

static long udp_recv(const long *args)
{
	socklen_t length = buffer_length(args[2]);
	void *from = buffer_bytes(args[2]);

	return or_errno(recvfrom(args[0], buffer_bytes(args[1]), buffer_length(args[1]),
				 MSG_TRUNC, from, &length));
}

/* sendfile() has no MSG_NOSIGNAL, but Node ignores SIGPIPE. */
static long file_send(const long *args)
{
	off_t offset = args[2];

	return or_errno(sendfile(args[0], args[1], &offset, args[3]));
}

const struct local_helper linux_shortcuts[] = {
	{ "check_protocol(s32 fd, s32 protocol): number", check_protocol },
	{ "tcp_send(ukl_tcp socket, ukl_in data): number", tcp_send },
	{ "tcp_sendv(ukl_tcp socket, ukl_gather data): number", tcp_sendv },
	{ "tcp_recv(ukl_tcp socket, ukl_out into): number", tcp_recv },
	{ "tcp_stats(ukl_tcp socket, ukl_out into): number", tcp_stats },
	{ "udp_send(ukl_udp socket, ukl_in data, ukl_in address): number", udp_send },
	{ "udp_recv(ukl_udp socket, ukl_out into, ukl_out address): number", udp_recv },
	{ "file_send(ukl_tcp socket, ukl_file file, s64 offset, u32 length): number", file_send },
	{ NULL, NULL },
};
