// SPDX-License-Identifier: GPL-2.0-only
/*
 * Most requests and replies are one small packet on an otherwise idle socket,
 * and need little of tcp_recvmsg() and tcp_sendmsg(). These take the socket as a
 * softirq would, so bottom halves must be off. The caller holds its file.
 */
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

/* Has @sk nothing unsent, and nothing out of the ordinary for tcp_sendmsg() to see to? */
static bool is_ready_for_message(const struct sock *sk)
{
	return sk->sk_state == TCP_ESTABLISHED && !sk->sk_err && !sk->sk_shutdown &&
	       tcp_write_queue_empty(sk) && !tcp_sk(sk)->repair && !READ_ONCE(sk->sk_tsflags) &&
	       sk_stream_memory_free(sk) && ukl_is_plain_tcp(sk);
}

/*
 * What tcp_sendmsg() comes to for one packet whose bytes are in a page already.
 * Returns false, having sent nothing, if this is not that simple case.
 */
bool ukl_tcp_send_message(struct sock *sk, struct page *page, unsigned int offset, int length)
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

	/* As in tcp_sendmsg(), a socket with nothing in flight may always have one packet. */
	if (tcp_rtx_queue_empty(sk))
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
	TCP_SKB_CB(skb)->end_seq += length;
	WRITE_ONCE(tp->write_seq, tp->write_seq + length);
	tcp_mark_push(tp, skb);
	__tcp_push_pending_frames(sk, mss, tp->nonagle);
	ukl_count(UKL_MESSAGES_SENT);
	return true;
}
