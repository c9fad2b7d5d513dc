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

UKL_SHORTCUT(tcp_stats, ukl_tcp, socket, ukl_out, into)
{
	const struct tcp_sock *tp = tcp_sk(socket);
	struct ukl_tcp_stats stats;
	bool slow;

	if (READ_ONCE(socket->sk_state) == TCP_LISTEN)
		return -ENOTCONN;

	slow = lock_sock_fast(socket);
	stats = (struct ukl_tcp_stats){
		.rtt_us			= tp->srtt_us >> 3,
		.rtt_variance_us	= tp->mdev_us >> 2,
		.send_queue		= tp->write_seq - tp->snd_una,
		.receive_queue		= tcp_inq(socket),
	};
	/* A SYN has a sequence number, but is not data. */
	if ((1 << socket->sk_state) & (TCPF_SYN_SENT | TCPF_SYN_RECV))
		stats.send_queue = 0;
	unlock_sock_fast(socket, slow);

	return copy_to_iter(&stats, sizeof(stats), into) == sizeof(stats) ? 0 : -EFAULT;
}
