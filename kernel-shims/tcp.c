// SPDX-License-Identifier: GPL-2.0-only
/* Shortcuts on one TCP socket. Each blocks only if the socket does, and none raises SIGPIPE. */
#include "tcp.h"

static int send(struct sock *sk, const struct iov_iter *data)
{
	int sent = ukl_tcp_send(sk, data, ukl_msg_flags(sk) | MSG_NOSIGNAL);

	/* TCP calls it a broken pipe, but a listener never had a peer to lose. */
	return sent == -EPIPE && READ_ONCE(sk->sk_state) == TCP_LISTEN ? -ENOTCONN : sent;
}

UKL_SHORTCUT(tcp_send, ukl_tcp, socket, ukl_in, data)
{
	return send(socket, data);
}

UKL_SHORTCUT(tcp_sendv, ukl_tcp, socket, ukl_gather, data)
{
	return send(socket, data);
}

UKL_SHORTCUT(tcp_recv, ukl_tcp, socket, ukl_out, into)
{
	return ukl_tcp_recv(socket, into, ukl_msg_flags(socket));
}
