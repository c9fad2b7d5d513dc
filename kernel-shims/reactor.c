// SPDX-License-Identifier: GPL-2.0-only
/*
 * The kernel half of listen() and connect(). Sockets put themselves on a ready
 * list from their own callbacks, and one call reads them all. <linux/ukl_abi.h>
 * has the contract.
 */
#include <linux/anon_inodes.h>
#include <linux/poll.h>
#include <linux/xarray.h>

#include "tcp.h"

/**
 * struct reactor - a set of watched sockets
 * @mutex:	held by each call; guards @watches, and keeps every watch alive
 * @watches:	by descriptor
 * @lock:	guards @ready against the callbacks, which run in any context
 * @ready:	watches that may have something to report, oldest first
 * @wait:	woken when @ready stops being empty
 * @rcu:	a callback that is under way may still hold a pointer
 */
struct reactor {
	struct mutex		mutex;
	struct xarray		watches;
	spinlock_t		lock;
	struct list_head	ready;
	wait_queue_head_t	wait;
	struct rcu_head		rcu;
};

/**
 * struct watch - one socket in a reactor
 * @node:	in the ready list, or in the batch that is being read
 * @queued:	@node is in use, or the watch is dying and must not be queued
 * @wanted:	UKL_WATCH_* bits
 * @fd:		what the application calls the socket
 * @sk:		the socket; the watch holds a reference to its file
 * @reactor:	the owner
 * @wait:	hears of all but data: room to write, errors, changes of state
 * @rcu:	as in the reactor
 */
struct watch {
	struct list_head	node;
	bool			queued;
	u8			wanted;
	int			fd;
	struct sock		*sk;
	struct reactor		*reactor;
	wait_queue_entry_t	wait;
	struct rcu_head		rcu;
};

static void mark_ready(struct watch *watch)
{
	struct reactor *reactor = watch->reactor;
	bool first = false;

	scoped_guard(spinlock_irqsave, &reactor->lock) {
		/* Pairs with the release in collect(), which is done with @node by then. */
		if (!smp_load_acquire(&watch->queued)) {
			watch->queued = true;
			first = list_empty(&reactor->ready);
			list_add_tail(&watch->node, &reactor->ready);
		}
	}
	if (first)
		wake_up_interruptible_poll(&reactor->wait, EPOLLIN);
}

/* The hot callback, so it goes round the socket's wait queue. */
static void on_data(struct sock *sk)
{
	struct watch *watch;

	guard(rcu)();
	watch = rcu_dereference_sk_user_data(sk);
	/* Had the program listened on this socket, its children would land here too. */
	if (unlikely(!watch))
		sock_def_readable(sk);
	else if (READ_ONCE(watch->wanted) & UKL_WATCH_READ)
		mark_ready(watch);
}

static int on_wake(wait_queue_entry_t *wait, unsigned int mode, int sync, void *key)
{
	mark_ready(container_of(wait, struct watch, wait));
	return 0;
}

static int attach(struct watch *watch)
{
	struct sock *sk = watch->sk;
	int err = -EBUSY;

	lock_sock(sk);
	write_lock_bh(&sk->sk_callback_lock);
	if (sk->sk_state == TCP_LISTEN) {
		err = -ENOTCONN;
	} else if (!sk->sk_user_data && sk->sk_data_ready == sock_def_readable) {
		__rcu_assign_sk_user_data_with_flags(sk, watch, SK_USER_DATA_NOCOPY);
		WRITE_ONCE(sk->sk_data_ready, on_data);
		err = 0;
	}
	write_unlock_bh(&sk->sk_callback_lock);
	release_sock(sk);
	if (err)
		return err;

	get_file(sk->sk_socket->file);
	init_waitqueue_func_entry(&watch->wait, on_wake);
	add_wait_queue(sk_sleep(sk), &watch->wait);
	return 0;
}

static void forget(struct reactor *reactor, struct watch *watch)
{
	struct sock *sk = watch->sk;

	remove_wait_queue(sk_sleep(sk), &watch->wait);

	lock_sock(sk);
	write_lock_bh(&sk->sk_callback_lock);
	/* A ULP that came later has saved on_data(), and will put it back itself. */
	if (sk->sk_data_ready == on_data)
		WRITE_ONCE(sk->sk_data_ready, sock_def_readable);
	rcu_assign_sk_user_data(sk, NULL);
	write_unlock_bh(&sk->sk_callback_lock);
	release_sock(sk);

	scoped_guard(spinlock_irqsave, &reactor->lock) {
		if (watch->queued)
			list_del(&watch->node);
		watch->queued = true;
	}

	xa_erase(&reactor->watches, watch->fd);
	fput(sk->sk_socket->file);
	kfree_rcu(watch, rcu);
}

static struct watch *new_watch(struct reactor *reactor, struct sock *sk, int fd)
{
	struct watch *watch = kmalloc(sizeof(*watch), GFP_KERNEL_ACCOUNT);
	int err;

	if (!watch)
		return ERR_PTR(-ENOMEM);

	*watch = (struct watch){ .fd = fd, .sk = sk, .reactor = reactor };
	err = xa_insert(&reactor->watches, fd, watch, GFP_KERNEL_ACCOUNT) ?: attach(watch);
	if (!err)
		return watch;

	xa_erase(&reactor->watches, fd);
	kfree(watch);
	return ERR_PTR(err);
}

static __poll_t reactor_poll(struct file *file, poll_table *table)
{
	struct reactor *reactor = file->private_data;

	poll_wait(file, &reactor->wait, table);
	return list_empty_careful(&reactor->ready) ? 0 : EPOLLIN;
}

static int reactor_release(struct inode *inode, struct file *file)
{
	struct reactor *reactor = file->private_data;
	struct watch *watch;
	unsigned long fd;

	xa_for_each(&reactor->watches, fd, watch)
		forget(reactor, watch);
	xa_destroy(&reactor->watches);
	kfree_rcu(reactor, rcu);
	return 0;
}

static const struct file_operations reactor_fops = {
	.poll		= reactor_poll,
	.release	= reactor_release,
};

static struct reactor *reactor_of(struct file *file)
{
	return file->f_op == &reactor_fops ? file->private_data : NULL;
}

UKL_CONTROL(reactor_open)
{
	struct reactor *reactor = kzalloc(sizeof(*reactor), GFP_KERNEL_ACCOUNT);
	int fd;

	if (!reactor)
		return -ENOMEM;

	mutex_init(&reactor->mutex);
	xa_init(&reactor->watches);
	spin_lock_init(&reactor->lock);
	INIT_LIST_HEAD(&reactor->ready);
	init_waitqueue_head(&reactor->wait);

	fd = anon_inode_getfd("[ukl-reactor]", &reactor_fops, reactor, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		kfree(reactor);
	return fd;
}

UKL_CONTROL(reactor_watch, ukl_file, file, s32, fd, u32, wanted)
{
	struct __ukl_held_ukl_tcp held __cleanup(__ukl_put_ukl_tcp);
	struct reactor *reactor = reactor_of(file);
	int err = __ukl_get_ukl_tcp(&held, fd);
	struct watch *watch;

	if (!reactor || wanted & ~(UKL_WATCH_READ | UKL_WATCH_WRITE))
		return -EINVAL;

	guard(mutex)(&reactor->mutex);
	watch = xa_load(&reactor->watches, fd);

	/* A number that was closed behind our back must not keep its old socket. */
	if (watch && (!wanted || err || watch->sk != held.value)) {
		forget(reactor, watch);
		watch = NULL;
	}
	if (!wanted || err)
		return wanted ? err : 0;

	watch = watch ?: new_watch(reactor, held.value, fd);
	if (IS_ERR(watch))
		return PTR_ERR(watch);

	/* What is wanted may be there already, and no callback would say so. */
	WRITE_ONCE(watch->wanted, wanted);
	mark_ready(watch);
	return 0;
}

/* Records travel to and from the application a few at a time, by way of the stack. */
#define CHUNK	64

struct report {
	struct iov_iter	*to;
	size_t		room;
	size_t		total;
	unsigned int	held;
	bool		faulted;
	struct ukl_io	records[CHUNK];
};

static void flush_report(struct report *report)
{
	size_t size = report->held * sizeof(struct ukl_io);

	report->faulted |= copy_to_iter(report->records, size, report->to) != size;
	report->held = 0;
}

static void add_record(struct report *report, int fd, int result)
{
	report->records[report->held++] = (struct ukl_io){ fd, result };
	report->total++;
	if (report->held == CHUNK)
		flush_report(report);
}

/* Adds up to two records for @watch. Returns true if the next batch should ask again. */
static bool collect(struct watch *watch, struct report *report, struct iov_iter *data)
{
	struct sock *sk = watch->sk;
	struct iov_iter quota;
	int result;

	/*
	 * From here a callback may queue the watch again. One that has just found
	 * it queued had changed the socket first, and the barrier makes us see that.
	 */
	smp_store_release(&watch->queued, false);
	smp_mb();	/* as above */

	/* When there is no room, tcp_poll() asks TCP to wake us once there is. */
	if (unlikely(watch->wanted & UKL_WATCH_WRITE) &&
	    tcp_poll(sk->sk_socket->file, sk->sk_socket, NULL) & (EPOLLOUT | EPOLLERR | EPOLLHUP))
		add_record(report, watch->fd, UKL_WRITABLE);

	if (!(watch->wanted & UKL_WATCH_READ))
		return false;

	quota = *data;
	iov_iter_truncate(&quota, UKL_READ_QUOTA);
	result = ukl_is_plain_tcp(sk) ? ukl_tcp_recv(sk, &quota, MSG_DONTWAIT) : -EPROTOTYPE;
	if (result == -EAGAIN)
		return false;

	add_record(report, watch->fd, result);
	if (result <= 0)
		return false;

	iov_iter_advance(data, result);
	return !skb_queue_empty_lockless(&sk->sk_receive_queue) || READ_ONCE(sk->sk_err) ||
	       READ_ONCE(sk->sk_shutdown) & RCV_SHUTDOWN;
}

/* Never blocks. Returns the number of records in @events. */
UKL_SHORTCUT(reactor_receive, ukl_file, file, ukl_out, events, ukl_out, data)
{
	struct reactor *reactor = reactor_of(file);
	struct report report;
	LIST_HEAD(batch);

	if (!reactor)
		return -EINVAL;

	report.to = events;
	report.room = iov_iter_count(events) / sizeof(struct ukl_io);
	report.total = report.held = report.faulted = 0;

	guard(mutex)(&reactor->mutex);
	scoped_guard(spinlock_irqsave, &reactor->lock)
		list_splice_init(&reactor->ready, &batch);

	while (!list_empty(&batch) && report.total + 2 <= report.room && iov_iter_count(data)) {
		struct watch *watch = list_first_entry(&batch, struct watch, node);

		list_del(&watch->node);
		if (collect(watch, &report, data))
			mark_ready(watch);
	}

	/* Those that found no room go first next time. */
	if (!list_empty(&batch)) {
		scoped_guard(spinlock_irqsave, &reactor->lock)
			list_splice(&batch, &reactor->ready);
	}

	flush_report(&report);
	return report.faulted ? -EFAULT : report.total;
}

/* Sends the next @length bytes of @data, and moves past them whatever the outcome. */
static int send_one(int fd, struct iov_iter *data, int length)
{
	struct __ukl_held_ukl_tcp held __cleanup(__ukl_put_ukl_tcp);
	int err = __ukl_get_ukl_tcp(&held, fd);
	struct iov_iter part = *data;

	iov_iter_truncate(&part, length);
	iov_iter_advance(data, length);
	return err ?: ukl_tcp_send(held.value, &part, MSG_DONTWAIT | MSG_NOSIGNAL);
}

/* Never blocks. Returns the number of records that were not taken whole. */
UKL_SHORTCUT(reactor_send, ukl_in, requests, ukl_in, data, ukl_out, results)
{
	struct ukl_io records[CHUNK];
	long short_sends = 0;
	size_t count;

	while ((count = min_t(size_t, iov_iter_count(requests) / sizeof(*records), CHUNK))) {
		size_t size = count * sizeof(*records);

		if (!copy_from_iter_full(records, size, requests))
			return -EFAULT;

		for (struct ukl_io *record = records; record < records + count; record++) {
			int length = record->result;

			if (length < 0 || length > iov_iter_count(data))
				return -EINVAL;
			record->result = send_one(record->fd, data, length);
			short_sends += record->result != length;
		}

		if (copy_to_iter(records, size, results) != size)
			return -EFAULT;
		cond_resched();
	}
	return short_sends;
}
