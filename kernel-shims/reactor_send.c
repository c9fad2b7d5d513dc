// SPDX-License-Identifier: GPL-2.0-only
/*
 * Writes to many sockets in one call. A run of small messages shares one copy
 * from the application, one page, and one kick of the device.
 */
#include <net/ukl_plug.h>

#include "reactor.h"

/* Larger messages may not fit in one packet, and gain little. */
#define SMALL_MESSAGE	1024

/* Has @sk nothing unsent, and nothing out of the ordinary for tcp_sendmsg() to see to? */
static bool is_ready_for_message(const struct sock *sk)
{
	return sk->sk_state == TCP_ESTABLISHED && !sk->sk_err && !sk->sk_shutdown &&
	       tcp_write_queue_empty(sk) && !tcp_sk(sk)->repair && !READ_ONCE(sk->sk_tsflags) &&
	       sk_stream_memory_free(sk) && ukl_is_plain_tcp(sk);
}

/*
 * What tcp_sendmsg() comes to for one packet whose bytes are in a page already.
 * It takes the socket as a softirq would. Returns false, having sent nothing, if
 * this is not that simple case.
 */
static bool send_message(struct sock *sk, struct page *page, unsigned int offset, int length)
{
	struct tcp_sock *tp = tcp_sk(sk);
	struct sk_buff *skb;
	unsigned int mss;

	guard(spinlock)(&sk->sk_lock.slock);
	if (sock_owned_by_user(sk) || !is_ready_for_message(sk))
		return false;

	mss = tcp_current_mss(sk);
	if (length > mss)
		return false;

	skb = alloc_skb_fclone(MAX_TCP_HEADER, GFP_NOWAIT | __GFP_NOWARN);
	if (!skb)
		return false;
	if (!sk_wmem_schedule(sk, skb->truesize + length)) {
		__kfree_skb(skb);
		return false;
	}

	skb_reserve(skb, MAX_TCP_HEADER);
	skb->ip_summed = CHECKSUM_PARTIAL;
	INIT_LIST_HEAD(&skb->tcp_tsorted_anchor);
	get_page(page);
	skb_fill_page_desc(skb, 0, page, offset, length);
	skb_len_add(skb, length);

	/* Queueing the packet charges the socket for all of it. */
	tcp_rate_check_app_limited(sk);
	tcp_skb_entail(sk, skb);
	TCP_SKB_CB(skb)->end_seq += length;
	WRITE_ONCE(tp->write_seq, tp->write_seq + length);
	tcp_mark_push(tp, skb);
	__tcp_push_pending_frames(sk, mss, tp->nonagle);
	return true;
}

/* The general case, for any descriptor. Moves @data on, whatever the outcome. */
static int send_any(int fd, struct iov_iter *data, int length)
{
	struct __ukl_held_ukl_tcp held __cleanup(__ukl_put_ukl_tcp);
	int err = __ukl_get_ukl_tcp(&held, fd);
	struct iov_iter part = *data;

	iov_iter_truncate(&part, length);
	iov_iter_advance(data, length);
	return err ?: ukl_tcp_send(held.value, &part, MSG_DONTWAIT | MSG_NOSIGNAL);
}

/*
 * Sends records from the front for as long as they are the simple case, and
 * moves @data on. Returns how many that was; each has been taken whole.
 */
static int send_messages(struct reactor *reactor, const struct ukl_io *records, int count,
			 struct iov_iter *data)
{
	struct page_frag *frag = &current->task_frag;
	unsigned int size = 0, start;
	struct iov_iter ahead = *data;
	struct ukl_plug plug;
	int run, sent;

	for (run = 0; run < count; run++) {
		int length = records[run].result;

		if (length <= 0 || length > SMALL_MESSAGE || size + length > PAGE_SIZE)
			break;
		size += length;
	}
	if (!run || !skb_page_frag_refill(size, frag, GFP_KERNEL) ||
	    !copy_from_iter_full(page_address(frag->page) + frag->offset, size, &ahead))
		return 0;

	start = frag->offset;
	local_bh_disable();
	ukl_plug(&plug);
	for (sent = 0; sent < run; sent++) {
		struct watch *watch = find_watch(reactor, records[sent].fd);

		if (!watch || !send_message(watch->sk, frag->page, frag->offset, records[sent].result))
			break;
		frag->offset += records[sent].result;
	}
	ukl_unplug(&plug);
	local_bh_enable();

	iov_iter_advance(data, frag->offset - start);
	return sent;
}

/* Turns each length into a result. Returns how many were not taken whole. */
static int send_chunk(struct reactor *reactor, struct ukl_io *records, int count,
		      struct iov_iter *data)
{
	int short_sends = 0;

	for (int i = 0; i < count;) {
		int sent = send_messages(reactor, records + i, count - i, data);
		int length;

		i += sent;
		if (sent)
			continue;

		length = records[i].result;
		if (length < 0 || length > iov_iter_count(data))
			return -EINVAL;
		records[i].result = send_any(records[i].fd, data, length);
		short_sends += records[i++].result != length;
	}
	return short_sends;
}

/* Never blocks. Returns the number of records that were not taken whole. */
UKL_SHORTCUT(reactor_send, ukl_file, file, u32, count, ukl_out, batch, ukl_in, data)
{
	struct reactor *reactor = ukl_reactor_of(file);
	struct ukl_io __user *next = iter_iov_addr(batch);
	struct ukl_io records[REACTOR_CHUNK];
	long short_sends = 0;

	if (!reactor || count > iov_iter_count(batch) / sizeof(*records))
		return -EINVAL;

	guard(mutex)(&reactor->mutex);
	while (count) {
		int chunk = min_t(u32, count, REACTOR_CHUNK), result;

		if (copy_from_user(records, next, chunk * sizeof(*records)))
			return -EFAULT;
		result = send_chunk(reactor, records, chunk, data);
		if (result < 0)
			return result;
		/* A record that was taken whole has not changed. */
		if (result && copy_to_user(next, records, chunk * sizeof(*records)))
			return -EFAULT;

		short_sends += result;
		count -= chunk;
		next += chunk;
		cond_resched();
	}
	return short_sends;
}
