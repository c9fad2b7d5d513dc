/* SPDX-License-Identifier: GPL-2.0-only */
/* Shortcuts on the way in: from the driver to TCP, and from TCP to epoll. */
#ifndef _NET_UKL_RECEIVE_H
#define _NET_UKL_RECEIVE_H

#include <linux/poll.h>

#ifdef CONFIG_UKL

/* Set for good, once the application has asked for shortcuts or opened a reactor. */
extern bool ukl_receives_directly;

void __ukl_receive_list(struct list_head *packets);
bool __ukl_polls(struct file *file, __poll_t *events);

/* Delivers the first of @packets that need only TCP, and leaves the rest. Under RCU. */
static inline void ukl_receive_list(struct list_head *packets)
{
	if (READ_ONCE(ukl_receives_directly))
		__ukl_receive_list(packets);
}

/*
 * For epoll, which keeps @file from being released. Returns true if it has put
 * in @events those of @wanted that are ready.
 */
static inline bool ukl_polls(struct file *file, const poll_table *table, __poll_t wanted,
			     __poll_t *events)
{
	if (!READ_ONCE(ukl_receives_directly) || table->_qproc ||
	    wanted & (EPOLLOUT | EPOLLWRNORM | POLL_BUSY_LOOP) || !__ukl_polls(file, events))
		return false;
	*events &= wanted;
	return true;
}

#else

static inline void ukl_receive_list(struct list_head *packets) { }
static inline bool ukl_polls(struct file *file, const poll_table *table, __poll_t wanted,
			     __poll_t *events) { return false; }

#endif /* CONFIG_UKL */
#endif /* _NET_UKL_RECEIVE_H */
