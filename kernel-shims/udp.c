// SPDX-License-Identifier: GPL-2.0-only
/* Shortcuts on a UDP socket, IPv4 or IPv6. An address is a struct sockaddr. */
#include <net/inet_common.h>

#include <ukl_shim.h>

/* An empty @address means the peer that the socket is connected to. */
UKL_SHORTCUT(udp_send, ukl_udp, socket, ukl_in, data, ukl_in, address)
{
	struct msghdr msg = { .msg_iter = *data, .msg_flags = ukl_msg_flags(socket) | MSG_NOSIGNAL };
	size_t length = iov_iter_count(address);
	struct sockaddr_storage to;

	if (length > sizeof(to))
		return -EINVAL;
	if (length) {
		if (!copy_from_iter_full(&to, length, address))
			return -EFAULT;
		msg.msg_name = &to;
		msg.msg_namelen = length;
	}

	/* This gives an unbound socket its port. */
	return inet_send_prepare(socket) ?:
	       READ_ONCE(socket->sk_prot)->sendmsg(socket, &msg, iov_iter_count(data));
}

/* Returns the datagram's whole length, even if @into had room for less. */
UKL_SHORTCUT(udp_recv, ukl_udp, socket, ukl_out, into, ukl_out, address)
{
	struct sockaddr_storage from;
	struct msghdr msg = { .msg_iter = *into, .msg_name = &from };
	int flags = ukl_msg_flags(socket) | MSG_TRUNC;
	int received, length = 0;

	received = READ_ONCE(socket->sk_prot)->recvmsg(socket, &msg, iov_iter_count(into),
						       flags, &length);
	if (received < 0)
		return received;

	length = min_t(size_t, length, iov_iter_count(address));
	return copy_to_iter(&from, length, address) == length ? received : -EFAULT;
}
