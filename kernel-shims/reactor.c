// SPDX-License-Identifier: GPL-2.0-only
/* Reactors and their watches: who is watched, and who has something to report. */
#include <linux/anon_inodes.h>
#include <linux/poll.h>

#include "reactor.h"

/* Every idle connection has a watch, and kmalloc() would round each up. */
static struct kmem_cache *watch_cache __ro_after_init;

static int __init make_watch_cache(void)
{
	watch_cache = KMEM_CACHE(watch, SLAB_ACCOUNT | SLAB_PANIC);
	return 0;
}
device_initcall(make_watch_cache);

void ukl_reactor_mark_ready(struct watch *watch)
{
	struct reactor *reactor = watch->wait.private;
	bool first = false;

	scoped_guard(spinlock_irqsave, &reactor->lock) {
		/* Pairs with the release in collect(), which is done with @node by then. */
		if (!smp_load_acquire(&watch->queued)) {
			watch->queued = true;
			first = list_empty(&reactor->ready);
			list_add_tail(&watch->node, &reactor->ready);
		}
		if (first && reactor->waiter) {
			wake_up_process(reactor->waiter);
			return;
		}
	}
	if (first)
		wake_up_interruptible_poll(&reactor->wait, EPOLLIN);
}

static enum hrtimer_restart on_alarm(struct hrtimer *alarm)
{
	struct reactor *reactor = container_of(alarm, struct reactor, alarm);

	guard(spinlock_irqsave)(&reactor->lock);
	if (reactor->waiter)
		wake_up_process(reactor->waiter);
	return HRTIMER_NORESTART;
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
		ukl_reactor_mark_ready(watch);
}

static int on_wake(wait_queue_entry_t *wait, unsigned int mode, int sync, void *key)
{
	ukl_reactor_mark_ready(container_of(wait, struct watch, wait));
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

	reactor->watches[watch->fd] = NULL;
	fput(sk->sk_socket->file);
	kfree_rcu(watch, rcu);
}

/* @fd is open, so the table grows no larger than twice the process's own. */
static int make_room(struct reactor *reactor, int fd)
{
	unsigned int capacity = roundup_pow_of_two(fd + 64);
	struct watch **watches;

	if (fd < reactor->capacity)
		return 0;

	watches = kvcalloc(capacity, sizeof(*watches), GFP_KERNEL_ACCOUNT);
	if (!watches)
		return -ENOMEM;

	memcpy(watches, reactor->watches, reactor->capacity * sizeof(*watches));
	kvfree(reactor->watches);
	reactor->watches = watches;
	reactor->capacity = capacity;
	return 0;
}

static struct watch *new_watch(struct reactor *reactor, struct sock *sk, int fd)
{
	struct watch *watch = kmem_cache_alloc(watch_cache, GFP_KERNEL);
	int err;

	if (!watch)
		return ERR_PTR(-ENOMEM);

	*watch = (struct watch){ .fd = fd, .sk = sk };
	init_waitqueue_func_entry(&watch->wait, on_wake);
	watch->wait.private = reactor;
	err = make_room(reactor, fd) ?: attach(watch);
	if (err) {
		kmem_cache_free(watch_cache, watch);
		return ERR_PTR(err);
	}
	reactor->watches[fd] = watch;
	return watch;
}

static __poll_t reactor_poll(struct file *file, poll_table *table)
{
	struct reactor *reactor = file->private_data;

	poll_wait(file, &reactor->wait, table);
	/* The waiter polls its event loop, to learn whether there is anything else. */
	return list_empty_careful(&reactor->ready) || READ_ONCE(reactor->waiter) ? 0 : EPOLLIN;
}

static int reactor_release(struct inode *inode, struct file *file)
{
	struct reactor *reactor = file->private_data;

	for (unsigned int fd = 0; fd < reactor->capacity; fd++) {
		if (reactor->watches[fd])
			forget(reactor, reactor->watches[fd]);
	}
	hrtimer_cancel(&reactor->alarm);
	kvfree(reactor->watches);
	kfree_rcu(reactor, rcu);
	return 0;
}

static const struct file_operations reactor_fops = {
	.poll		= reactor_poll,
	.release	= reactor_release,
};

struct reactor *ukl_reactor_of(struct file *file)
{
	return file->f_op == &reactor_fops ? file->private_data : NULL;
}

UKL_CONTROL(reactor_open)
{
	struct reactor *reactor = kzalloc(sizeof(*reactor), GFP_KERNEL_ACCOUNT);
	int fd;

	if (!reactor)
		return -ENOMEM;

	WRITE_ONCE(ukl_receives_directly, true);
	mutex_init(&reactor->mutex);
	spin_lock_init(&reactor->lock);
	INIT_LIST_HEAD(&reactor->ready);
	init_waitqueue_head(&reactor->wait);
	hrtimer_init(&reactor->alarm, CLOCK_MONOTONIC, HRTIMER_MODE_ABS);
	reactor->alarm.function = on_alarm;

	fd = anon_inode_getfd("[ukl-reactor]", &reactor_fops, reactor, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		kfree(reactor);
	return fd;
}

UKL_CONTROL(reactor_watch, ukl_file, file, s32, fd, u32, wanted)
{
	struct __ukl_held_ukl_tcp held __cleanup(__ukl_put_ukl_tcp);
	struct reactor *reactor = ukl_reactor_of(file);
	int err = __ukl_get_ukl_tcp(&held, fd);
	struct watch *watch;

	if (!reactor || wanted & ~(UKL_WATCH_READ | UKL_WATCH_WRITE | UKL_WATCH_ANNOUNCE))
		return -EINVAL;

	guard(mutex)(&reactor->mutex);
	watch = find_watch(reactor, fd);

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
	ukl_reactor_mark_ready(watch);
	return 0;
}
