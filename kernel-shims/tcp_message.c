// SPDX-License-Identifier: GPL-2.0-only
/*
 * Most requests and replies are one small packet on an otherwise idle socket,
 * and need little of tcp_recvmsg() and tcp_sendmsg(). These take the socket as a
 * softirq would, so bottom halves must be off. The caller holds its file.
 */
#include <net/hotdata.h>

#include "counters.h"
#include "tcp.h"

/* Is @skb all that @sk has to tell, and plain data that has not been touched? */
static bool is_whole_message(const struct sock *sk, const struct sk_buff *skb)
{
	const struct tcp_sock *tp = tcp_sk(sk);

	return skb_queue_len(&sk->sk_receive_queue) == 1 && skb->len >= sk->sk_rcvlowat &&
	       TCP_SKB_CB(skb)->seq == tp->copied_seq &&
	       sk->sk_state == TCP_ESTABLISHED && !tp->urg_data && !tp->repair &&
	       sk->sk_peek_off < 0 && !sk->sk_err && !sk->sk_shutdown;
}

/* Drivers copy the start of a longer packet into its head, and leave the rest in their pages. */
static bool copy_message(const struct sk_buff *skb, void __user *into)
{
	struct iov_iter iter;

	if (!skb_is_nonlinear(skb))
		return !__copy_to_user_inatomic(into, skb->data, skb->len);

	/* Merged packets can be too long to copy with bottom halves off. */
	if (skb->len > PAGE_SIZE)
		return false;
	iov_iter_ubuf(&iter, ITER_DEST, into, skb->len);
	return !skb_copy_datagram_iter(skb, 0, &iter, skb->len);
}

/*
 * What tcp_recvmsg() comes to when one packet waits. The packet goes back to the
 * cache that the driver allocates from. Page faults must be off too. Returns
 * its length; or 0, having done nothing, if this is not that simple case.
 */
int ukl_tcp_take_message(struct sock *sk, void __user *into, size_t room)
{
	struct tcp_sock *tp = tcp_sk(sk);
	struct sk_buff *skb;
	unsigned int length;

	guard(spinlock)(&sk->sk_lock.slock);
	if (sock_owned_by_user(sk) || !ukl_is_plain_tcp(sk))
		return 0;

	skb = skb_peek(&sk->sk_receive_queue);
	if (!skb || !is_whole_message(sk, skb))
		return 0;

	/* If the buffer's page is absent, tcp_recvmsg() will fault it in. */
	length = skb->len;
	if (length > room || !copy_message(skb, into))
		return 0;

	WRITE_ONCE(tp->copied_seq, tp->copied_seq + length);
	__skb_unlink(skb, &sk->sk_receive_queue);
	napi_consume_skb(skb, NAPI_POLL_WEIGHT);

	/* Tuning the buffer reads the clock, and does nothing before there is an estimate. */
	if (tp->rcv_rtt_est.rtt_us)
		tcp_rcv_space_adjust(sk);
	__tcp_cleanup_rbuf(sk, length);
	ukl_count(UKL_MESSAGES_TAKEN);
	return length;
}

/* Has @sk nothing out of the ordinary for tcp_sendmsg() to see to? */
static __always_inline bool is_ready_for_message(const struct sock *sk)
{
	return !sock_owned_by_user(sk) && sk->sk_state == TCP_ESTABLISHED && !sk->sk_err &&
	       !sk->sk_shutdown && !tcp_sk(sk)->repair && !READ_ONCE(sk->sk_tsflags) &&
	       sk_stream_memory_free(sk) && ukl_is_plain_tcp(sk);
}

static __always_inline void count_written(struct sock *sk, struct sk_buff *skb, int length)
{
	struct tcp_sock *tp = tcp_sk(sk);

	TCP_SKB_CB(skb)->end_seq += length;
	WRITE_ONCE(tp->write_seq, tp->write_seq + length);
	tcp_mark_push(tp, skb);
}

/* Puts the bytes in the write queue, as a packet of their own. Returns false for want of memory. */
static __always_inline bool queue_message(struct sock *sk, struct page *page, unsigned int offset,
					  int length)
{
	struct sk_buff *skb = alloc_skb_fclone(MAX_TCP_HEADER, GFP_NOWAIT | __GFP_NOWARN);

	if (!skb)
		return false;

	/* As in tcp_sendmsg(), a socket with nothing in flight may always have one packet. */
	if (tcp_rtx_and_write_queues_empty(sk))
		sk_forced_mem_schedule(sk, skb->truesize);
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
	count_written(sk, skb, length);
	return true;
}

/* Adds the bytes to @skb, the last in the write queue. Returns false if it cannot take them. */
static bool join_message(struct sock *sk, struct sk_buff *skb, struct page *page,
			 unsigned int offset, int length)
{
	int frags = skb_shinfo(skb)->nr_frags;
	bool adjacent = skb_can_coalesce(skb, frags, page, offset);

	if (skb->len + length > 2 * UKL_MAX_HELD_WRITE || !tcp_skb_can_collapse_to(skb) ||
	    (!adjacent && frags >= READ_ONCE(net_hotdata.sysctl_max_skb_frags)) ||
	    !sk_wmem_schedule(sk, length))
		return false;

	if (adjacent) {
		skb_frag_size_add(&skb_shinfo(skb)->frags[frags - 1], length);
	} else {
		get_page(page);
		skb_fill_page_desc(skb, frags, page, offset, length);
	}
	skb_len_add(skb, length);
	sk_wmem_queued_add(sk, length);
	sk_mem_charge(sk, length);
	tcp_skb_pcount_set(skb, 0);
	count_written(sk, skb, length);
	ukl_count(UKL_WRITES_JOINED);
	return true;
}

/*
 * What tcp_sendmsg() comes to for one packet whose bytes are in a page already.
 * Returns false, having sent nothing, if this is not that simple case.
 */
bool ukl_tcp_send_message(struct sock *sk, struct page *page, unsigned int offset, int length)
{
	unsigned int mss;

	guard(spinlock)(&sk->sk_lock.slock);
	if (!is_ready_for_message(sk) || !tcp_write_queue_empty(sk))
		return false;

	mss = tcp_current_mss(sk);
	if (length > mss || !queue_message(sk, page, offset, length))
		return false;

	__tcp_push_pending_frames(sk, mss, tcp_sk(sk)->nonagle);
	ukl_count(UKL_MESSAGES_SENT);
	return true;
}

/* The same, but the push is left to @hold. That also cuts a long message into packets. */
bool ukl_tcp_hold_message(struct ukl_hold *hold, struct sock *sk, struct page *page,
			  unsigned int offset, int length)
{
	struct sk_buff *last;

	guard(spinlock)(&sk->sk_lock.slock);
	last = tcp_write_queue_tail(sk);
	if (!is_ready_for_message(sk) || (last && !sock_flag(sk, SOCK_UKL_HELD)))
		return false;

	if (!(last && join_message(sk, last, page, offset, length)) &&
	    !queue_message(sk, page, offset, length))
		return false;

	ukl_hold_socket(hold, sk, length);
	return true;
}

/*
 * What shutdown(SHUT_WR) comes to while a packet is held. Locking the socket would
 * send that first, and the FIN would need a packet and an ACK of its own.
 */
bool ukl_tcp_end_message(struct sock *sk)
{
	struct sk_buff *last;

	guard(spinlock_bh)(&sk->sk_lock.slock);
	if (!sock_flag(sk, SOCK_UKL_HELD) || !is_ready_for_message(sk) ||
	    tcp_write_queue_empty(sk) || sk->sk_socket->state != SS_CONNECTED)
		return false;

	last = tcp_write_queue_tail(sk);
	WRITE_ONCE(sk->sk_shutdown, SEND_SHUTDOWN);
	tcp_set_state(sk, TCP_FIN_WAIT1);
	TCP_SKB_CB(last)->tcp_flags |= TCPHDR_FIN;
	count_written(sk, last, 1);
	sk->sk_state_change(sk);
	ukl_count(UKL_ENDS_JOINED);
	return true;
}
