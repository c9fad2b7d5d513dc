// SPDX-License-Identifier: GPL-2.0-only
/*
 * An empty qdisc lets a packet go straight to the driver. A plug does the same
 * for a list of them: it runs the qdisc from its first packet to its last, so
 * whatever other CPUs send meanwhile queues up behind, in order.
 */
#include <net/ip.h>
#include <net/pkt_sched.h>
#include <net/ukl_plug.h>

#include "counters.h"

DEFINE_PER_CPU(struct ukl_plug *, ukl_current_plug);

void ukl_plug(struct ukl_plug *plug)
{
	lockdep_assert_in_softirq();
	*plug = (struct ukl_plug){ .tail = &plug->head };
	__this_cpu_write(ukl_current_plug, plug);
}

/* Starts to run @qdisc, if a packet could pass it by. */
static bool claim(struct Qdisc *qdisc)
{
	if (!(qdisc->flags & TCQ_F_CAN_BYPASS))
		return false;

	/* The whole list would be put back, past the qdisc's limit and its priorities. */
	if (netif_xmit_frozen_or_stopped(qdisc->dev_queue)) {
		ukl_count(UKL_PLUGS_DECLINED);
		return false;
	}
	if (!qdisc_run_begin(qdisc))
		return false;
	if (nolock_qdisc_is_empty(qdisc))
		return true;

	/* Packets that are queued already must go first. */
	__qdisc_run(qdisc);
	qdisc_run_end(qdisc);
	return false;
}

/*
 * What validate_xmit_skb() comes to for headers and one fragment. Returns false,
 * having done nothing, if this is not that simple case.
 */
static bool validate_message(struct sk_buff *skb)
{
	const struct net_device *dev = skb->dev;
	const skb_frag_t *frag = skb_shinfo(skb)->frags;
	u8 *start = skb_checksum_start(skb);
	__wsum sum;

	if (IS_ENABLED(CONFIG_XFRM_OFFLOAD) || IS_ENABLED(CONFIG_SOCK_VALIDATE_XMIT) ||
	    (dev->netdev_ops->ndo_features_check &&
	     dev->netdev_ops->ndo_features_check != passthru_features_check) ||
	    !(dev->features & NETIF_F_SG))
		return false;
	if (skb_shinfo(skb)->nr_frags != 1 || skb_has_frag_list(skb) || skb_is_gso(skb) ||
	    !skb_frags_readable(skb) || skb->encapsulation || skb_vlan_tagged(skb) ||
	    skb->ip_summed != CHECKSUM_PARTIAL || skb->csum_offset != offsetof(struct tcphdr, check))
		return false;

	if (dev->features & NETIF_F_HW_CSUM)
		return true;
	if (dev->features & NETIF_F_CSUM_MASK || skb_has_shared_frag(skb) || skb_header_cloned(skb))
		return false;

	sum = csum_partial(start, skb_tail_pointer(skb) - start, 0);
	sum = csum_block_add(sum, csum_partial(skb_frag_address(frag), skb_frag_size(frag), 0),
			     skb_tail_pointer(skb) - start);
	((struct tcphdr *)start)->check = csum_fold(sum) ?: CSUM_MANGLED_0;
	skb->ip_summed = CHECKSUM_NONE;
	return true;
}

static void append(struct ukl_plug *plug, struct sk_buff *skb)
{
	if (!validate_message(skb))
		plug->unchecked = true;

	qdisc_bstats_cpu_update(plug->qdisc, skb);
	skb_mark_not_on_list(skb);
	*plug->tail = skb;
	plug->tail = &skb->next;
}

bool __ukl_plug_takes(struct sk_buff *skb, struct Qdisc *qdisc)
{
	struct ukl_plug *plug = __this_cpu_read(ukl_current_plug);

	if (!plug->qdisc && claim(qdisc))
		plug->qdisc = qdisc;
	if (plug->qdisc != qdisc)
		return false;

	/* Others can follow the scout only if all that it gained on the way is an Ethernet header. */
	if (skb == plug->scout && skb->dev == plug->route->dev && skb->dev->type == ARPHRD_ETHER &&
	    skb->dev->priv_flags & IFF_XMIT_DST_RELEASE && skb_network_offset(skb) == ETH_HLEN &&
	    skb->protocol == htons(ETH_P_IP) && skb_get_dst_pending_confirm(skb))
		plug->mtu = dst_mtu(plug->route);

	append(plug, skb);
	return true;
}

/* These hook in between IP and the qdisc, and must see every packet. */
#define EGRESS_HOOKS	(IS_ENABLED(CONFIG_NET_EGRESS) || IS_ENABLED(CONFIG_LWTUNNEL) || \
			 IS_ENABLED(CONFIG_CGROUP_NET_PRIO))

static bool may_follow(const struct ukl_plug *plug, struct sk_buff *skb)
{
	return skb->len <= plug->mtu && !skb_is_gso(skb) && !IPCB(skb)->frag_max_size &&
	       !skb_shinfo(skb)->tx_flags && skb_headroom(skb) >= LL_RESERVED_SPACE(skb->dev) &&
	       netdev_core_pick_tx(skb->dev, skb, NULL) == plug->qdisc->dev_queue;
}

/*
 * Most replies leave by one gateway. The first finds the neighbour, confirms it
 * and gets its header; for the others, this is what ip_finish_output2() and
 * dev_queue_xmit() would come to.
 */
bool __ukl_plug_routes(struct sk_buff *skb)
{
	struct ukl_plug *plug = __this_cpu_read(ukl_current_plug);
	const struct rtable *route = skb_rtable(skb);
	__be32 next_hop = rt_nexthop(route, ip_hdr(skb)->daddr);

	if (EGRESS_HOOKS || route->rt_type != RTN_UNICAST)
		return false;

	if (plug->route != &route->dst || plug->next_hop != next_hop || !may_follow(plug, skb)) {
		plug->scout = skb;
		plug->route = &route->dst;
		plug->next_hop = next_hop;
		plug->mtu = 0;
		return false;
	}

	__IP_UPD_PO_STATS(dev_net(skb->dev), IPSTATS_MIB_OUT, skb->len);
	if (skb_get_dst_pending_confirm(skb) && skb->sk && sk_fullsock(skb->sk))
		WRITE_ONCE(skb->sk->sk_dst_pending_confirm, 0);

	memcpy(__skb_push(skb, ETH_HLEN), plug->scout->data, ETH_HLEN);
	skb_reset_mac_header(skb);
	qdisc_skb_cb(skb)->pkt_len = skb->len;
	skb_dst_drop(skb);
	append(plug, skb);
	ukl_count(UKL_PACKETS_FOLLOWED);
	return true;
}

void ukl_unplug(struct ukl_plug *plug)
{
	struct Qdisc *qdisc = plug->qdisc;

	__this_cpu_write(ukl_current_plug, NULL);
	if (!qdisc)
		return;

	/* What the driver has no room for is put back at the head of the qdisc. */
	rcu_read_lock_bh();
	ukl_count(UKL_PLUGS_SENT);
	if (!sch_direct_xmit(plug->head, qdisc, qdisc_dev(qdisc),
			     skb_get_tx_queue(qdisc_dev(qdisc), plug->head), NULL, plug->unchecked))
		ukl_count(UKL_PLUGS_REQUEUED);
	else if (!nolock_qdisc_is_empty(qdisc))
		__qdisc_run(qdisc);
	qdisc_run_end(qdisc);
	rcu_read_unlock_bh();
}
