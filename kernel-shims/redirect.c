// SPDX-License-Identifier: GPL-2.0-only
/*
 * ukl.shortcuts=1: an unmodified program's reads and writes on plain TCP sockets
 * take the shortcuts, and each turn of its event loop is a batch. A thread can
 * also ask for that. Anything unusual (another kind of file, an address, control
 * messages, rare flags) goes to the real system call instead, so the program
 * sees no difference, SIGPIPE included.
 */
#include <linux/moduleparam.h>

#include <asm/unistd.h>

#include "tcp.h"

#undef MODULE_PARAM_PREFIX
#define MODULE_PARAM_PREFIX "ukl."

static bool shortcuts __ro_after_init;
module_param(shortcuts, bool, 0444);
MODULE_PARM_DESC(shortcuts, "Reads and writes of UKL tasks on TCP sockets take the shortcuts");

#define PLAIN_FLAGS	(MSG_DONTWAIT | MSG_NOSIGNAL | MSG_MORE | MSG_PEEK | MSG_WAITALL)

/* Not an errno that TCP returns. */
#define DECLINED	(-ENOIOCTLCMD)

/* Returns the bytes read, or 0 to leave it to TCP's general code. */
static int try_take_message(struct sock *sk, const struct iov_iter *into)
{
	int length;

	if (!iter_is_ubuf(into) || skb_queue_empty_lockless(&sk->sk_receive_queue))
		return 0;

	local_bh_disable();
	pagefault_disable();
	length = ukl_tcp_take_message(sk, iter_iov_addr(into), iov_iter_count(into));
	pagefault_enable();
	local_bh_enable();
	return length;
}

static __always_inline long transfer(struct sock *sk, struct iov_iter *iter, unsigned int flags)
{
	bool simple;

	/* Each call has its own idea of what nothing means. */
	if (!iov_iter_count(iter) || flags & ~PLAIN_FLAGS)
		return DECLINED;

	current->thread.ukl.shortcuts++;
	flags |= ukl_msg_flags(sk);
	simple = !(flags & ~(MSG_DONTWAIT | MSG_NOSIGNAL));
	if (iov_iter_rw(iter) == WRITE)
		return simple ? ukl_tcp_write(sk, iter, flags) : ukl_tcp_send(sk, iter, flags);
	return (simple ? try_take_message(sk, iter) : 0) ?: ukl_tcp_recv(sk, iter, flags);
}

static __always_inline long one_buffer(struct sock *sk, int direction, const struct pt_regs *regs,
				       unsigned int flags)
{
	struct iov_iter iter;

	if (regs->dx > MAX_RW_COUNT || !access_ok((void __user *)regs->si, regs->dx))
		return DECLINED;
	iov_iter_ubuf(&iter, direction, (void __user *)regs->si, regs->dx);
	return transfer(sk, &iter, flags);
}

static long many_buffers(struct sock *sk, int direction, const struct iovec __user *from,
			 unsigned long count, unsigned int flags)
{
	struct iovec room[UIO_FASTIOV], *vector = room;
	struct iov_iter iter;
	long result;

	if (count > UIO_MAXIOV ||
	    import_iovec(direction, from, count, ARRAY_SIZE(room), &vector, &iter) < 0)
		return DECLINED;

	result = transfer(sk, &iter, flags);
	kfree(vector);
	return result;
}

/* With no room for a control message, the caller is told that one was lost: MSG_CTRUNC. */
static bool has_control_messages(const struct sock *sk)
{
	return tcp_sk(sk)->recvmsg_inq || sock_flag(sk, SOCK_RCVTSTAMP) ||
	       READ_ONCE(sk->sk_tsflags);
}

static long message(struct sock *sk, int direction, const struct pt_regs *regs)
{
	struct user_msghdr __user *from = (void __user *)regs->si;
	struct user_msghdr msg;
	long result;

	if (copy_from_user(&msg, from, sizeof(msg)) || msg.msg_name || msg.msg_controllen)
		return DECLINED;
	if (direction == ITER_DEST && has_control_messages(sk))
		return DECLINED;

	result = many_buffers(sk, direction, msg.msg_iov, msg.msg_iovlen, regs->dx);
	if (direction == ITER_DEST && result >= 0 && put_user(0, &from->msg_flags))
		return -EFAULT;
	return result;
}

#define REDIRECT(name, attempt)							\
	static long ukl_redirect_##name(const struct pt_regs *regs)		\
	{									\
		struct __ukl_held_ukl_tcp held;					\
		long result = DECLINED;						\
										\
		if (!shortcuts && !current->thread.ukl.batches)			\
			return sys_call_table[__NR_##name](regs);		\
		if (!__ukl_get_ukl_tcp(&held, regs->di)) {			\
			struct sock *sk = held.value;				\
										\
			result = attempt;					\
		}								\
		__ukl_put_ukl_tcp(&held);					\
		return result == DECLINED ? sys_call_table[__NR_##name](regs) : result; \
	}

REDIRECT(read, one_buffer(sk, ITER_DEST, regs, 0))
REDIRECT(write, one_buffer(sk, ITER_SOURCE, regs, 0))
REDIRECT(readv, many_buffers(sk, ITER_DEST, (void __user *)regs->si, regs->dx, 0))
REDIRECT(writev, many_buffers(sk, ITER_SOURCE, (void __user *)regs->si, regs->dx, 0))
REDIRECT(recvfrom, regs->r8 ? DECLINED : one_buffer(sk, ITER_DEST, regs, regs->r10))
REDIRECT(sendto, regs->r8 ? DECLINED : one_buffer(sk, ITER_SOURCE, regs, regs->r10))
REDIRECT(recvmsg, message(sk, ITER_DEST, regs))
REDIRECT(sendmsg, message(sk, ITER_SOURCE, regs))
REDIRECT(shutdown, (int)regs->si == SHUT_WR && ukl_tcp_end_message(sk) ? 0 : DECLINED)

static int __init redirect_calls(void)
{
	ukl_receives_directly = shortcuts;
	ukl_replace_syscall(__NR_read, ukl_redirect_read);
	ukl_replace_syscall(__NR_write, ukl_redirect_write);
	ukl_replace_syscall(__NR_readv, ukl_redirect_readv);
	ukl_replace_syscall(__NR_writev, ukl_redirect_writev);
	ukl_replace_syscall(__NR_recvfrom, ukl_redirect_recvfrom);
	ukl_replace_syscall(__NR_sendto, ukl_redirect_sendto);
	ukl_replace_syscall(__NR_recvmsg, ukl_redirect_recvmsg);
	ukl_replace_syscall(__NR_sendmsg, ukl_redirect_sendmsg);
	ukl_replace_syscall(__NR_shutdown, ukl_redirect_shutdown);
	return 0;
}
device_initcall(redirect_calls);

/* As ukl.shortcuts=1, for the calling thread. */
UKL_CONTROL(reactor_batch_turns)
{
	current->thread.ukl.batches = true;
	WRITE_ONCE(ukl_receives_directly, true);
	return 0;
}

/* For a thread that is about to close many sockets, each of which would send its own packets. */
UKL_CONTROL(reactor_end_turn)
{
	ukl_end_turn();
	return 0;
}
