// SPDX-License-Identifier: GPL-2.0-only
/* A write to one TCP socket, by the cheapest way: held for its turn, as one packet, or in general. */
#include "tcp.h"

/* Over loopback there is no kick to share, and a program may count on its bytes being there. */
static bool leads_to_device(const struct sock *sk)
{
	const struct dst_entry *route;

	guard(rcu)();
	route = rcu_dereference(sk->sk_dst_cache);
	return route && !(READ_ONCE(route->dev)->flags & IFF_LOOPBACK);
}

static bool has_room(const struct page_frag *frag, size_t length)
{
	return frag->page && frag->offset + length <= frag->size;
}

/* Copies all of @data to the task's page, and moves neither on. */
static bool copy_to_frag(struct page_frag *frag, const struct iov_iter *data, size_t length)
{
	struct iov_iter from;
	void *to;

	if (!has_room(frag, length)) {
		/* A refill promises no more than one page, but a fresh one is usually several. */
		frag->offset = frag->size;
		if (!skb_page_frag_refill(1, frag, GFP_KERNEL) || !has_room(frag, length))
			return false;
	}

	to = page_address(frag->page) + frag->offset;
	if (iter_is_ubuf(data))
		return !__copy_from_user(to, iter_iov_addr(data), length);
	from = *data;
	return copy_from_iter_full(to, length, &from);
}

static bool hold(struct sock *sk, struct page_frag *frag, int length)
{
	struct ukl_hold *hold = ukl_lock_hold();
	bool held = ukl_tcp_hold_message(hold, sk, frag->page, frag->offset, length);

	ukl_unlock_hold(hold);
	return held;
}

static bool send(struct sock *sk, struct page_frag *frag, int length)
{
	bool sent;

	local_bh_disable();
	sent = ukl_tcp_send_message(sk, frag->page, frag->offset, length);
	local_bh_enable();
	return sent;
}

int ukl_tcp_write(struct sock *sk, const struct iov_iter *data, int flags)
{
	struct page_frag *frag = &current->task_frag;
	size_t length = iov_iter_count(data);
	bool holds = length <= UKL_MAX_HELD_WRITE && leads_to_device(sk) && ukl_turn_holds_write();
	/* While an earlier packet waits for the device, TCP would rather join this one to the next. */
	bool is_message = length <= UKL_SMALL_MESSAGE && !sk_wmem_alloc_get(sk);

	if (!length || !(holds || is_message) || !copy_to_frag(frag, data, length))
		return ukl_tcp_send(sk, data, flags);

	/* The copy may have slept, which ends a turn. A hold must belong to one. */
	if (holds && current->thread.ukl.turn_writes ? hold(sk, frag, length) :
						       send(sk, frag, length)) {
		frag->offset += length;
		return length;
	}
	return ukl_tcp_send(sk, data, flags);
}

/* Sends the first @length bytes of @data. Never blocks, and raises no SIGPIPE. */
UKL_SHORTCUT(reactor_write, ukl_tcp, socket, u32, length, ukl_in, data)
{
	if (length > iov_iter_count(data))
		return -EINVAL;

	iov_iter_truncate(data, length);
	return ukl_tcp_write(socket, data, MSG_DONTWAIT | MSG_NOSIGNAL);
}
