/* SPDX-License-Identifier: GPL-2.0-only */
/* How often the network's fast paths ran, and stepped aside. They are read in /proc/net/ukl. */
#ifndef _UKL_SHIMS_COUNTERS_H
#define _UKL_SHIMS_COUNTERS_H

#include <linux/percpu.h>

enum ukl_counter {
	UKL_MESSAGES_TAKEN,	/* received without tcp_recvmsg() */
	UKL_MESSAGES_SENT,	/* sent without tcp_sendmsg() */
	UKL_PLUGS_SENT,		/* lists of packets that went to a driver */
	UKL_PLUGS_REQUEUED,	/* those of which it could not take all */
	UKL_PLUGS_DECLINED,	/* packets left to the qdisc, as the driver's queue was stopped */
	UKL_PACKETS_FOLLOWED,	/* packets that took their link header from an earlier one */
	UKL_READS_ANNOUNCED,	/* long reads that went straight to where they were to stay */
	UKL_BATCHES_AWAITED,	/* batches that a thread got without a turn of its event loop */
	UKL_BATCHES_POLLED,	/* batches that it found by polling, and did not sleep for */
	UKL_POLLS_FLUSHED,	/* those that GRO was holding, until a slice of the polling ended */
	UKL_WRITES_HELD,	/* writes whose packets waited for the end of their turn */
	UKL_WRITES_JOINED,	/* those of them that shared a packet with an earlier one */
	UKL_ENDS_JOINED,	/* FINs that left in a held packet */
	UKL_DEADLINES_MET,	/* times that held packets left before their turn had ended */
	UKL_PACKETS_DIRECT,	/* packets that went from the driver straight to their socket */
	UKL_NR_COUNTERS
};

DECLARE_PER_CPU(unsigned long [UKL_NR_COUNTERS], ukl_counters);

#define ukl_count(counter)	this_cpu_inc(ukl_counters[counter])

#endif /* _UKL_SHIMS_COUNTERS_H */
