/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The parameter types of UKL_SHORTCUT. Each has a struct that holds its value
 * for the call, a get() that fills it from a register, and a put(), which runs
 * whether or not get() has failed.
 *
 * Nothing is kept from one call to the next. A descriptor is looked up each
 * time, so a closed socket is really closed, and a reused number can never
 * reach the old connection.
 */
#ifndef _UKL_PARAMS_H
#define _UKL_PARAMS_H

#include <linux/file.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <linux/uio.h>
#include <linux/ukl_abi.h>
#include <net/sock.h>
#include <net/tcp.h>
#include <net/transp_v6.h>
#include <net/udp.h>

typedef struct iov_iter *ukl_in;
typedef struct iov_iter *ukl_out;
typedef struct iov_iter *ukl_gather;
typedef const char *ukl_string;
typedef struct sock *ukl_tcp;
typedef const struct sock *ukl_tcp_view;
typedef struct sock *ukl_udp;
typedef struct file *ukl_file;

#define __UKL_TYPE(type, members, get, put)					\
	struct __ukl_held_##type { type value; members; };			\
	static __always_inline int						\
	__ukl_get_##type(struct __ukl_held_##type *held, unsigned long raw)	\
	{									\
		return get;							\
	}									\
	static __always_inline void __ukl_put_##type(struct __ukl_held_##type *held) \
	{									\
		put;								\
	}

/* Integers */

#define __UKL_INTEGER(type)	__UKL_TYPE(type, struct { }, (held->value = raw, 0), (void)0)
__UKL_INTEGER(s32)
__UKL_INTEGER(u32)
__UKL_INTEGER(s64)
__UKL_INTEGER(u64)

/* Buffers and strings */

static __always_inline int __ukl_read_buffer(struct ukl_buffer *buffer, unsigned long raw)
{
	const struct ukl_buffer __user *from = (const void __user *)raw;

	if (!user_read_access_begin(from, sizeof(*from)))
		return -EFAULT;
	unsafe_get_user(buffer->address, &from->address, fault);
	unsafe_get_user(buffer->length, &from->length, fault);
	user_read_access_end();
	return 0;
fault:
	user_read_access_end();
	return -EFAULT;
}

static __always_inline int __ukl_import(struct iov_iter *iter, int direction, unsigned long raw)
{
	struct ukl_buffer buffer;

	return __ukl_read_buffer(&buffer, raw) ?:
	       import_ubuf(direction, u64_to_user_ptr(buffer.address), buffer.length, iter);
}

/* @vector comes in as room for UIO_FASTIOV, and goes out as something to kfree(). */
static inline int __ukl_import_vector(struct iov_iter *iter, struct iovec **vector,
				      unsigned long raw)
{
	struct ukl_buffer buffer;
	int err = __ukl_read_buffer(&buffer, raw);

	if (err || buffer.length > UIO_MAXIOV) {
		*vector = NULL;
		return err ?: -EINVAL;
	}
	return min(0L, import_iovec(ITER_SOURCE, u64_to_user_ptr(buffer.address),
				    buffer.length, UIO_FASTIOV, vector, iter));
}

static inline int __ukl_copy_string(const char **string, unsigned long raw)
{
	struct ukl_buffer buffer;
	char *copy;

	*string = NULL;
	if (__ukl_read_buffer(&buffer, raw))
		return -EFAULT;
	if (buffer.length >= PATH_MAX)
		return -ENAMETOOLONG;

	copy = memdup_user_nul(u64_to_user_ptr(buffer.address), buffer.length);
	if (IS_ERR(copy))
		return PTR_ERR(copy);
	*string = copy;
	return strlen(copy) == buffer.length ? 0 : -EINVAL;
}

__UKL_TYPE(ukl_in, struct iov_iter iter,
	   __ukl_import(held->value = &held->iter, ITER_SOURCE, raw), (void)0)
__UKL_TYPE(ukl_out, struct iov_iter iter,
	   __ukl_import(held->value = &held->iter, ITER_DEST, raw), (void)0)
__UKL_TYPE(ukl_gather, struct iov_iter iter; struct iovec *vector; struct iovec room[UIO_FASTIOV],
	   (held->vector = held->room,
	    __ukl_import_vector(held->value = &held->iter, &held->vector, raw)),
	   kfree(held->vector))
__UKL_TYPE(ukl_string, struct { }, __ukl_copy_string(&held->value, raw), kfree(held->value))

/* Files and sockets */

/*
 * May tcp_sendmsg() and tcp_recvmsg() be called on @sk directly? Kernel TLS,
 * sockmaps and MPTCP all swap sk_prot to get in front of those two, and going
 * round them would put the wrong bytes on the wire.
 */
static inline bool ukl_is_plain_tcp(const struct sock *sk)
{
	const struct proto *prot = READ_ONCE(sk->sk_prot);

	return (prot == &tcp_prot || (IS_BUILTIN(CONFIG_IPV6) && prot == &tcpv6_prot)) &&
	       !inet_csk(sk)->icsk_ulp_ops;
}

static __always_inline int __ukl_hold_file(struct fd *held, struct file **file, unsigned long raw)
{
	*held = fdget(raw);
	*file = fd_file(*held);
	return *file ? 0 : -EBADF;
}

static __always_inline int __ukl_hold_socket(struct fd *held, struct sock **sk, unsigned long raw,
					     bool (*suits)(const struct sock *))
{
	struct socket *socket;
	struct file *file;

	if (__ukl_hold_file(held, &file, raw))
		return -EBADF;
	socket = sock_from_file(file);
	if (!socket)
		return -ENOTSOCK;
	*sk = socket->sk;
	return suits(*sk) ? 0 : -EPROTOTYPE;
}

__UKL_TYPE(ukl_file, struct fd fd, __ukl_hold_file(&held->fd, &held->value, raw), fdput(held->fd))
__UKL_TYPE(ukl_tcp, struct fd fd,
	   __ukl_hold_socket(&held->fd, &held->value, raw, ukl_is_plain_tcp), fdput(held->fd))
__UKL_TYPE(ukl_tcp_view, struct fd fd,
	   __ukl_hold_socket(&held->fd, (struct sock **)&held->value, raw, sk_is_tcp),
	   fdput(held->fd))
__UKL_TYPE(ukl_udp, struct fd fd,
	   __ukl_hold_socket(&held->fd, &held->value, raw, sk_is_udp), fdput(held->fd))

#endif /* _UKL_PARAMS_H */
