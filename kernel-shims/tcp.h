/* SPDX-License-Identifier: GPL-2.0-only */
/* The shortcuts proper: straight to TCP, past the VFS, the socket layer and the LSMs. */
#ifndef _UKL_SHIMS_TCP_H
#define _UKL_SHIMS_TCP_H

#include <net/busy_poll.h>
#include <net/ukl_receive.h>
#include <net/ukl_turn.h>

#include <ukl_shim.h>

/* For all of these, @sk must have passed ukl_is_plain_tcp(), and the caller holds its file. */

static __always_inline int ukl_tcp_send(struct sock *sk, const struct iov_iter *data, int flags)
{
	struct msghdr msg = { .msg_iter = *data, .msg_flags = flags };

	return tcp_sendmsg(sk, &msg, iov_iter_count(data));
}

/* Is @sk open, with nothing to read? As in tcp_poll(), finding out takes no lock. */
static inline bool ukl_tcp_is_quiet(const struct sock *sk)
{
	const struct tcp_sock *tp = tcp_sk(sk);

	return READ_ONCE(tp->rcv_nxt) == READ_ONCE(tp->copied_seq) &&
	       READ_ONCE(sk->sk_state) == TCP_ESTABLISHED && !READ_ONCE(sk->sk_err) &&
	       !READ_ONCE(sk->sk_shutdown) && !sk_can_busy_loop(sk);
}

static __always_inline int ukl_tcp_recv(struct sock *sk, const struct iov_iter *into, int flags)
{
	struct msghdr msg;
	int address_length;

	if (flags & MSG_DONTWAIT && ukl_tcp_is_quiet(sk)) {
		ukl_note_empty_read();
		return -EAGAIN;
	}

	msg = (struct msghdr){ .msg_iter = *into };
	return tcp_recvmsg(sk, &msg, iov_iter_count(into), flags, &address_length);
}

/* tcp_message.c. Larger messages may not fit in one packet, and would gain little. */
#define UKL_SMALL_MESSAGE	1024
/* A longer write is many packets, which share a kick by themselves. */
#define UKL_MAX_HELD_WRITE	16384

int ukl_tcp_take_message(struct sock *sk, void __user *into, size_t room);
bool ukl_tcp_send_message(struct sock *sk, struct page *page, unsigned int offset, int length);
bool ukl_tcp_hold_message(struct ukl_hold *hold, struct sock *sk, struct page *page,
			  unsigned int offset, int length);
bool ukl_tcp_end_message(struct sock *sk);

/* tcp_write.c. As ukl_tcp_send(), for a write that is part of its thread's turn. */
int ukl_tcp_write(struct sock *sk, const struct iov_iter *data, int flags);

#endif /* _UKL_SHIMS_TCP_H */
