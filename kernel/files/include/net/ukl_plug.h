/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A plug holds back the packets that this CPU transmits, and hands them to the
 * driver as one list, so that the device is kicked once for a batch of sends.
 * Bottom halves must stay off from ukl_plug() to ukl_unplug().
 */
#ifndef _NET_UKL_PLUG_H
#define _NET_UKL_PLUG_H

#include <linux/percpu.h>

struct Qdisc;
struct sk_buff;

/* @qdisc is the one that the plug is running, once it holds a packet. */
struct ukl_plug {
	struct Qdisc	*qdisc;
	struct sk_buff	*head;
	struct sk_buff	**tail;
};

#ifdef CONFIG_UKL

DECLARE_PER_CPU(struct ukl_plug *, ukl_current_plug);

void ukl_plug(struct ukl_plug *plug);
void ukl_unplug(struct ukl_plug *plug);
bool __ukl_plug_takes(struct sk_buff *skb, struct Qdisc *qdisc);

/* For a lockless @qdisc. Returns true if @skb is now the plug's to send. */
static inline bool ukl_plug_takes(struct sk_buff *skb, struct Qdisc *qdisc)
{
	return __this_cpu_read(ukl_current_plug) && __ukl_plug_takes(skb, qdisc);
}

#else

static inline bool ukl_plug_takes(struct sk_buff *skb, struct Qdisc *qdisc) { return false; }

#endif /* CONFIG_UKL */
#endif /* _NET_UKL_PLUG_H */
