/* SPDX-License-Identifier: GPL-2.0-only */
/* The shortcuts proper: straight to TCP, past the VFS, the socket layer and the LSMs. */
#ifndef _UKL_SHIMS_TCP_H
#define _UKL_SHIMS_TCP_H

#include <ukl_shim.h>

/* For both, @sk must have passed ukl_is_plain_tcp(), and the caller holds its file. */

static inline int ukl_tcp_send(struct sock *sk, const struct iov_iter *data, int flags)
{
	struct msghdr msg = { .msg_iter = *data, .msg_flags = flags };

	return tcp_sendmsg(sk, &msg, iov_iter_count(data));
}

static inline int ukl_tcp_recv(struct sock *sk, const struct iov_iter *into, int flags)
{
	struct msghdr msg = { .msg_iter = *into };
	int address_length;

	return tcp_recvmsg(sk, &msg, iov_iter_count(into), flags, &address_length);
}

#endif /* _UKL_SHIMS_TCP_H */
