// SPDX-License-Identifier: GPL-2.0-only
/* Reads every ready socket of a reactor in one call. */
#include <linux/poll.h>

#include "counters.h"
#include "reactor.h"

/**
 * struct batch - what one call has gathered
 * @data:	where the next bytes go
 * @room:	how many more fit there
 * @records:	waiting to be copied out
 * @held:	how many of those there are
 * @last:	the socket that was read last
 */
struct batch {
	char __user	*data;
	size_t		room;
	struct ukl_io	records[REACTOR_CHUNK];
	unsigned int	held;
	struct sock	*last;
};

static void add_record(struct batch *batch, int fd, int result)
{
	batch->records[batch->held++] = (struct ukl_io){ fd, result };
	if (result > 0) {
		batch->data += result;
		batch->room -= result;
	}
}

static size_t quota(const struct batch *batch)
{
	return min_t(size_t, batch->room, UKL_READ_QUOTA);
}

/* Returns false unless much plain data waits, and nothing else. That counts against the batch. */
static bool announce(struct watch *watch, struct batch *batch)
{
	const struct sock *sk = watch->sk;
	const struct tcp_sock *tp = tcp_sk(sk);
	int waiting = READ_ONCE(tp->rcv_nxt) - READ_ONCE(tp->copied_seq);
	int length = min_t(int, waiting, quota(batch));

	if (length <= UKL_LONG_READ || READ_ONCE(sk->sk_state) != TCP_ESTABLISHED ||
	    READ_ONCE(tp->urg_data) || READ_ONCE(sk->sk_err) || READ_ONCE(sk->sk_shutdown))
		return false;

	add_record(batch, watch->fd, UKL_ANNOUNCED(length));
	batch->room -= length;
	if (length < waiting)
		ukl_reactor_mark_ready(watch);
	ukl_count(UKL_READS_ANNOUNCED);
	return true;
}

/* The general case. Adds up to two records. */
static void collect(struct watch *watch, struct batch *batch)
{
	struct sock *sk = watch->sk;
	struct iov_iter into;
	int result;

	/* When there is no room, tcp_poll() asks TCP to wake us once there is. */
	if (watch->wanted & UKL_WATCH_WRITE &&
	    tcp_poll(sk->sk_socket->file, sk->sk_socket, NULL) & (EPOLLOUT | EPOLLERR | EPOLLHUP))
		add_record(batch, watch->fd, UKL_WRITABLE);

	if (!(watch->wanted & UKL_WATCH_READ) ||
	    (watch->wanted & UKL_WATCH_ANNOUNCE && announce(watch, batch)))
		return;

	iov_iter_ubuf(&into, ITER_DEST, batch->data, quota(batch));
	result = ukl_is_plain_tcp(sk) ? ukl_tcp_recv(sk, &into, MSG_DONTWAIT) : -EPROTOTYPE;
	if (result != -EAGAIN)
		add_record(batch, watch->fd, result);
	if (result <= 0 && result != -EAGAIN)
		return;

	/*
	 * More data, or an end or an error behind it, brings no further callback.
	 * Even -EAGAIN can leave some: at an urgent mark, with a signal pending.
	 */
	if (!skb_queue_empty_lockless(&sk->sk_receive_queue) || READ_ONCE(sk->sk_err) ||
	    READ_ONCE(sk->sk_shutdown) & RCV_SHUTDOWN)
		ukl_reactor_mark_ready(watch);
}

static void enter_atomic(void)
{
	local_bh_disable();
	pagefault_disable();
}

static void leave_atomic(void)
{
	pagefault_enable();
	local_bh_enable();
}

/* Takes watches off @ready until @batch has nearly @most records, or no room for data. */
static void fill(struct batch *batch, struct list_head *ready, unsigned int most)
{
	enter_atomic();
	while (!list_empty(ready) && batch->held + 2 <= most && batch->room) {
		struct watch *watch = list_first_entry(ready, struct watch, node);
		int length = 0;

		__list_del_entry(&watch->node);
		/* From here a callback may queue the watch again. */
		smp_store_release(&watch->queued, false);
		/* One that has just found it queued had changed the socket first: see that. */
		smp_mb();

		batch->last = watch->sk;
		if ((watch->wanted & ~UKL_WATCH_ANNOUNCE) == UKL_WATCH_READ)
			length = ukl_tcp_take_message(watch->sk, batch->data,
						      min_t(size_t, batch->room, UKL_LONG_READ));
		if (length) {
			add_record(batch, watch->fd, length);
			continue;
		}

		leave_atomic();
		collect(watch, batch);
		enter_atomic();
	}
	leave_atomic();
}

long ukl_reactor_receive(struct reactor *reactor, struct iov_iter *events, struct iov_iter *data)
{
	size_t room = iov_iter_count(events) / sizeof(struct ukl_io);
	struct batch batch;
	LIST_HEAD(ready);
	long total = 0;

	batch.data = iter_iov_addr(data);
	batch.room = iov_iter_count(data);

	scoped_guard(spinlock_irqsave, &reactor->lock)
		list_splice_init(&reactor->ready, &ready);

	while (!list_empty(&ready) && total >= 0 && total + 2 <= room && batch.room) {
		size_t size;

		batch.held = 0;
		fill(&batch, &ready, min_t(size_t, room - total, REACTOR_CHUNK));
#ifdef CONFIG_NET_RX_BUSY_POLL
		reactor->napi_id = READ_ONCE(batch.last->sk_napi_id);
#endif
		size = batch.held * sizeof(struct ukl_io);
		total = copy_to_iter(batch.records, size, events) == size ? total + batch.held : -EFAULT;
	}

	/* Those that found no room go first next time. After a wait, epoll has not heard of them. */
	if (!list_empty(&ready)) {
		scoped_guard(spinlock_irqsave, &reactor->lock)
			list_splice(&ready, &reactor->ready);
		wake_up_interruptible_poll(&reactor->wait, EPOLLIN);
	}
	return total;
}

/* Never blocks. Returns the number of records in @events. */
UKL_SHORTCUT(reactor_receive, ukl_file, file, ukl_out, events, ukl_out, data)
{
	struct reactor *reactor = ukl_reactor_of(file);

	if (!reactor)
		return -EINVAL;

	guard(mutex)(&reactor->mutex);
	return ukl_reactor_receive(reactor, events, data);
}
