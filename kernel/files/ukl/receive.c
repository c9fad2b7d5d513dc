// SPDX-License-Identifier: GPL-2.0-only
/*
 * Nearly every packet is plain IPv4 for an established TCP socket, and the
 * device and IP layers only find out that nobody else wants it. This asks that
 * once for a list of packets, and hands each straight to its socket.
 */
#include <net/hotdata.h>
#include <net/raw.h>
#include <net/tcp.h>
#include <net/ukl_receive.h>

#include "counters.h"
#include "ukl_params.h"

bool ukl_receives_directly __read_mostly;

/* These hook in between the driver and TCP, and must see every packet. */
#define INGRESS_HOOKS								\
	(IS_ENABLED(CONFIG_NETFILTER) || IS_ENABLED(CONFIG_NET_INGRESS) ||	\
	 IS_ENABLED(CONFIG_XFRM) || IS_ENABLED(CONFIG_NET_L3_MASTER_DEV) ||	\
	 IS_ENABLED(CONFIG_SECURITY_NETWORK) || IS_ENABLED(CONFIG_CGROUP_BPF) ||	\
	 IS_ENABLED(CONFIG_TCP_MD5SIG) || IS_ENABLED(CONFIG_TCP_AO))

/* Has no capture, raw socket, bridge or program an interest in what @dev receives? */
static bool is_unobserved(const struct net_device *dev)
{
	const struct net *net = dev_net(dev);

	return list_empty(&net_hotdata.ptype_all) && list_empty(&dev->ptype_all) &&
	       list_empty(&dev->ptype_specific) &&
	       list_is_singular(&ptype_base[ETH_P_IP & PTYPE_HASH_MASK]) &&
	       hlist_empty(&raw_v4_hashinfo.ht[raw_hashfunc(net, IPPROTO_TCP)]) &&
	       !rcu_access_pointer(dev->rx_handler) && !rcu_access_pointer(dev->xdp_prog) &&
	       READ_ONCE(net_hotdata.tstamp_prequeue) &&
	       READ_ONCE(net->ipv4.sysctl_ip_early_demux) &&
	       READ_ONCE(net->ipv4.sysctl_tcp_early_demux);
}

/* What has no options, is no fragment, and has all its headers in its head. */
struct headers {
	struct iphdr	ip;
	struct tcphdr	tcp;
};

static bool is_plain_segment(const struct sk_buff *skb)
{
	const struct headers *h = (const struct headers *)skb->data;
	unsigned int length;

	if (skb->protocol != htons(ETH_P_IP) || skb->pkt_type != PACKET_HOST ||
	    skb_vlan_tag_present(skb) || skb_pfmemalloc(skb) || skb->sk || skb->_skb_refdst ||
	    skb_shared(skb) || skb_cloned(skb) || skb_headlen(skb) < sizeof(*h))
		return false;
	if (h->ip.version != 4 || h->ip.ihl != sizeof(h->ip) / 4 || ip_is_fragment(&h->ip) ||
	    h->ip.protocol != IPPROTO_TCP || h->tcp.syn || h->tcp.doff < sizeof(h->tcp) / 4)
		return false;

	/* Ethernet pads a short frame. */
	length = ntohs(h->ip.tot_len);
	return (length == skb->len || (length < skb->len && !skb_is_nonlinear(skb))) &&
	       sizeof(h->ip) + __tcp_hdrlen(&h->tcp) <= min(length, skb_headlen(skb));
}

/* A packet that fails is left for the ordinary path to count and to drop. */
static bool has_right_checksums(const struct sk_buff *skb)
{
	const struct headers *h = (const struct headers *)skb->data;
	int length = ntohs(h->ip.tot_len) - sizeof(h->ip);

	if (ip_fast_csum(&h->ip, sizeof(h->ip) / 4))
		return false;
	if (skb_csum_unnecessary(skb))
		return true;
	return !skb_is_nonlinear(skb) &&
	       !tcp_v4_check(length, h->ip.saddr, h->ip.daddr, csum_partial(&h->tcp, length, 0));
}

/* As in early demultiplexing, a socket's cached route stands for a look-up. NULL if it cannot. */
static struct dst_entry *route_to(struct sock *sk, const struct net_device *dev)
{
	struct dst_entry *route;

	if (READ_ONCE(sk->sk_state) != TCP_ESTABLISHED || rcu_access_pointer(sk->sk_filter) ||
	    READ_ONCE(inet_sk(sk)->min_ttl) || sk->sk_rx_dst_ifindex != dev->ifindex)
		return NULL;
	route = rcu_dereference(sk->sk_rx_dst);
	return route ? dst_check(route, 0) : NULL;
}

static void count_arrival(const struct sk_buff *skb, const struct headers *h)
{
	struct net *net = dev_net(skb->dev);

	__this_cpu_inc(softnet_data.processed);
	__IP_UPD_PO_STATS(net, IPSTATS_MIB_IN, skb->len);
	__IP_ADD_STATS(net, IPSTATS_MIB_NOECTPKTS + (h->ip.tos & INET_ECN_MASK),
		       skb_shinfo(skb)->gso_segs ?: 1);
	__IP_INC_STATS(net, IPSTATS_MIB_INDELIVERS);
	__TCP_INC_STATS(net, TCP_MIB_INSEGS);
	ukl_count(UKL_PACKETS_DIRECT);
}

/* Leaves @skb as the layers would have, by the time that tcp_v4_rcv() locks the socket. */
static void prepare_for_tcp(struct sk_buff *skb, const struct headers *h)
{
	struct tcp_skb_cb *cb = TCP_SKB_CB(skb);
	unsigned int length = ntohs(h->ip.tot_len);

	if (length < skb->len)
		__skb_trim(skb, length);
	skb_reset_network_header(skb);
	skb_reset_mac_len(skb);
	__skb_pull(skb, sizeof(h->ip));
	skb_reset_transport_header(skb);
	skb_clear_delivery_time(skb);
	skb->skb_iif = skb->dev->ifindex;
	skb->ip_summed = skb->ip_summed == CHECKSUM_PARTIAL ? CHECKSUM_PARTIAL : CHECKSUM_UNNECESSARY;
	skb->dev = NULL;

	memset(cb, 0, sizeof(*cb));
	cb->header.h4.iif = skb->skb_iif;
	cb->seq = ntohl(h->tcp.seq);
	cb->end_seq = cb->seq + h->tcp.fin + skb->len - __tcp_hdrlen(&h->tcp);
	cb->ack_seq = ntohl(h->tcp.ack_seq);
	cb->tcp_flags = tcp_flag_byte(&h->tcp);
	cb->ip_dsfield = h->ip.tos;
	cb->has_rxtstamp = skb->tstamp || skb_hwtstamps(skb)->hwtstamp;
}

static void give_to_socket(struct sock *sk, struct sk_buff *skb)
{
	enum skb_drop_reason reason;

	sk_incoming_cpu_update(sk);
	bh_lock_sock_nested(sk);
	tcp_segs_in(tcp_sk(sk), skb);
	if (!sock_owned_by_user(sk)) {
		tcp_v4_do_rcv(sk, skb);
	} else if (tcp_add_backlog(sk, skb, &reason)) {
		/* It has unlocked the socket. */
		sk_drops_add(sk, skb);
		sk_skb_reason_drop(sk, skb, reason);
		return;
	}
	bh_unlock_sock(sk);
}

/* Returns false, having done nothing, if this is not the simple case. */
static bool deliver(struct sk_buff *skb)
{
	const struct headers *h = (const struct headers *)skb->data;
	struct net *net = dev_net(skb->dev);
	struct dst_entry *route;
	struct sock *sk;

	if (!is_plain_segment(skb) || !has_right_checksums(skb))
		return false;

	sk = __inet_lookup_established(net, net->ipv4.tcp_death_row.hashinfo, h->ip.saddr,
				       h->tcp.source, h->ip.daddr, ntohs(h->tcp.dest),
				       skb->dev->ifindex, 0);
	if (!sk)
		return false;
	route = route_to(sk, skb->dev);
	if (!route) {
		sock_gen_put(sk);
		return false;
	}

	skb_list_del_init(skb);
	skb_dst_set_noref(skb, route);
	count_arrival(skb, h);
	prepare_for_tcp(skb, h);
	give_to_socket(sk, skb);
	sock_put(sk);
	return true;
}

/* It stops at the first that is not simple, or later packets could overtake that one. */
void __ukl_receive_list(struct list_head *packets)
{
	const struct net_device *unobserved = NULL;
	struct sk_buff *skb, *next;

	if (INGRESS_HOOKS)
		return;

	list_for_each_entry_safe(skb, next, packets, list) {
		if (skb->dev != unobserved && !is_unobserved(skb->dev))
			return;
		unobserved = skb->dev;
		if (!deliver(skb))
			return;
	}
}

/* What tcp_poll() has to say of input, on a connection that is open and well. */
bool __ukl_polls(struct file *file, __poll_t *events)
{
	const struct socket *socket = sock_from_file(file);
	const struct tcp_sock *tp;
	const struct sock *sk;

	if (!socket || !file_count(file))
		return false;

	sk = socket->sk;
	if (!ukl_is_plain_tcp(sk) || inet_sk_state_load(sk) != TCP_ESTABLISHED)
		return false;

	tp = tcp_sk(sk);
	*events = (int)(READ_ONCE(tp->rcv_nxt) - READ_ONCE(tp->copied_seq)) > 0 ?
			EPOLLIN | EPOLLRDNORM : 0;
	/* Pairs with the barrier in tcp_done_with_error(). */
	smp_rmb();
	return READ_ONCE(sk->sk_rcvlowat) == 1 && !READ_ONCE(sk->sk_shutdown) &&
	       !READ_ONCE(tp->urg_data) && !READ_ONCE(sk->sk_err) &&
	       skb_queue_empty_lockless(&sk->sk_error_queue);
}
