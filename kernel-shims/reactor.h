/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The kernel half of listen() and connect(); <linux/ukl_abi.h> has the contract.
 * Sockets put themselves on a ready list from their own callbacks (reactor.c).
 * One call reads them all (reactor_receive.c), one waits for that first
 * (reactor_await.c), and one writes (reactor_send.c).
 */
#ifndef _UKL_SHIMS_REACTOR_H
#define _UKL_SHIMS_REACTOR_H

#include "tcp.h"

/* Records travel to and from the application this many at a time, by way of the stack. */
#define REACTOR_CHUNK	64

/**
 * struct reactor - a set of watched sockets
 * @mutex:	held by each call; guards @watches, and keeps every watch alive
 * @watches:	by descriptor
 * @capacity:	the length of @watches
 * @lock:	guards @ready and @waiter against the callbacks, which run in any context
 * @ready:	watches that may have something to report, oldest first
 * @wait:	woken when @ready stops being empty
 * @waiter:	the task in reactor_await(), which is woken in place of @wait
 * @alarm:	ends its sleep; it stays set from one wait to the next
 * @napi_id:	the device queue that the last message came by
 * @rcu:	a callback that is under way may still hold a pointer
 */
struct reactor {
	struct mutex		mutex;
	struct watch		**watches;
	unsigned int		capacity;
	spinlock_t		lock;
	struct list_head	ready;
	wait_queue_head_t	wait;
	struct task_struct	*waiter;
	struct hrtimer		alarm;
	unsigned int		napi_id;
	struct rcu_head		rcu;
};

/**
 * struct watch - one socket in a reactor
 * @node:	in the ready list, or in the batch that is being read
 * @rcu:	as in the reactor; a dying watch is never queued, so this has @node's place
 * @queued:	@node is in use, or the watch is dying and must not be queued
 * @wanted:	UKL_WATCH_* bits
 * @fd:		what the application calls the socket
 * @sk:		the socket; the watch holds a reference to its file
 * @wait:	hears of all but data: room to write, errors, changes of state;
 *		its private pointer is the reactor
 */
struct watch {
	union {
		struct list_head	node;
		struct rcu_head		rcu;
	};
	bool			queued;
	u8			wanted;
	int			fd;
	struct sock		*sk;
	wait_queue_entry_t	wait;
};

/* NULL if @file is something else. */
struct reactor *ukl_reactor_of(struct file *file);
void ukl_reactor_mark_ready(struct watch *watch);
/* The caller holds the mutex. Returns the number of records in @events. */
long ukl_reactor_receive(struct reactor *reactor, struct iov_iter *events, struct iov_iter *data);

static inline struct watch *find_watch(const struct reactor *reactor, unsigned int fd)
{
	lockdep_assert_held(&reactor->mutex);
	return fd < reactor->capacity ? reactor->watches[fd] : NULL;
}

#endif /* _UKL_SHIMS_REACTOR_H */
