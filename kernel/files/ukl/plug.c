// SPDX-License-Identifier: GPL-2.0-only
/*
 * An empty qdisc lets a packet go straight to the driver. A plug does the same
 * for a list of them: it runs the qdisc from its first packet to its last, so
 * whatever other CPUs send meanwhile queues up behind, in order.
 */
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

bool __ukl_plug_takes(struct sk_buff *skb, struct Qdisc *qdisc)
{
	struct ukl_plug *plug = __this_cpu_read(ukl_current_plug);

	if (!plug->qdisc && claim(qdisc))
		plug->qdisc = qdisc;
	if (plug->qdisc != qdisc)
		return false;

	qdisc_bstats_cpu_update(qdisc, skb);
	skb_mark_not_on_list(skb);
	*plug->tail = skb;
	plug->tail = &skb->next;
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
			     skb_get_tx_queue(qdisc_dev(qdisc), plug->head), NULL, true))
		ukl_count(UKL_PLUGS_REQUEUED);
	else if (!nolock_qdisc_is_empty(qdisc))
		__qdisc_run(qdisc);
	qdisc_run_end(qdisc);
	rcu_read_unlock_bh();
}
