/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A plug holds back the packets that this CPU transmits, and hands them to the
 * driver as one list, so that the device is kicked once for a batch of sends.
 * Bottom halves must stay off from ukl_plug() to ukl_unplug().
 */
#ifndef _NET_UKL_PLUG_H
#define _NET_UKL_PLUG_H

#include <linux/percpu.h>

struct dst_entry;
struct Qdisc;
struct sk_buff;

/**
 * struct ukl_plug - packets on their way to one queue of a device
 * @qdisc:	the one that the plug is running, once it holds a packet
 * @head:	the first packet
 * @tail:	where the next one goes
 * @unchecked:	some packet has yet to pass validate_xmit_skb()
 * @scout:	the IPv4 packet that went the whole way last
 * @route:	its route
 * @next_hop:	its neighbour's address
 * @mtu:	the route's; 0 until @scout has reached the list
 */
struct ukl_plug {
	struct Qdisc		*qdisc;
	struct sk_buff		*head;
	struct sk_buff		**tail;
	bool			unchecked;
	const struct sk_buff	*scout;
	const struct dst_entry	*route;
	__be32			next_hop;
	unsigned int		mtu;
};

#ifdef CONFIG_UKL

DECLARE_PER_CPU(struct ukl_plug *, ukl_current_plug);

void ukl_plug(struct ukl_plug *plug);
void ukl_unplug(struct ukl_plug *plug);
bool __ukl_plug_takes(struct sk_buff *skb, struct Qdisc *qdisc);
bool __ukl_plug_routes(struct sk_buff *skb);

/* For a lockless @qdisc. Returns true if @skb is now the plug's to send. */
static inline bool ukl_plug_takes(struct sk_buff *skb, struct Qdisc *qdisc)
{
	return __this_cpu_read(ukl_current_plug) && __ukl_plug_takes(skb, qdisc);
}

/* For a finished IPv4 packet, which netfilter has seen. Returns the same. */
static inline bool ukl_plug_routes(struct sk_buff *skb)
{
	return this_cpu_read(ukl_current_plug) && __ukl_plug_routes(skb);
}

#else

static inline bool ukl_plug_takes(struct sk_buff *skb, struct Qdisc *qdisc) { return false; }
static inline bool ukl_plug_routes(struct sk_buff *skb) { return false; }

#endif /* CONFIG_UKL */
#endif /* _NET_UKL_PLUG_H */
