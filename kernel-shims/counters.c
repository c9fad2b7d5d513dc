// SPDX-License-Identifier: GPL-2.0-only
#include <linux/proc_fs.h>
#include <linux/seq_file.h>
#include <net/net_namespace.h>

#include "counters.h"

DEFINE_PER_CPU(unsigned long [UKL_NR_COUNTERS], ukl_counters);

static const char * const names[UKL_NR_COUNTERS] = {
	[UKL_MESSAGES_TAKEN]	= "MessagesTaken",
	[UKL_MESSAGES_SENT]	= "MessagesSent",
	[UKL_PLUGS_SENT]	= "PlugsSent",
	[UKL_PLUGS_REQUEUED]	= "PlugsRequeued",
	[UKL_PLUGS_DECLINED]	= "PlugsDeclined",
	[UKL_PACKETS_FOLLOWED]	= "PacketsFollowed",
	[UKL_READS_ANNOUNCED]	= "ReadsAnnounced",
	[UKL_BATCHES_AWAITED]	= "BatchesAwaited",
	[UKL_BATCHES_POLLED]	= "BatchesPolled",
	[UKL_POLLS_FLUSHED]	= "PollsFlushed",
	[UKL_WRITES_HELD]	= "WritesHeld",
	[UKL_WRITES_JOINED]	= "WritesJoined",
	[UKL_ENDS_JOINED]	= "EndsJoined",
	[UKL_DEADLINES_MET]	= "DeadlinesMet",
	[UKL_PACKETS_DIRECT]	= "PacketsDirect",
};

static int show_counters(struct seq_file *seq, void *unused)
{
	for (int i = 0; i < UKL_NR_COUNTERS; i++) {
		unsigned long sum = 0;
		int cpu;

		for_each_possible_cpu(cpu)
			sum += READ_ONCE(per_cpu(ukl_counters, cpu)[i]);
		seq_printf(seq, "%s %lu\n", names[i], sum);
	}
	return 0;
}

static int __init publish_counters(void)
{
	return proc_create_single("ukl", 0444, init_net.proc_net, show_counters) ? 0 : -ENOMEM;
}
device_initcall(publish_counters);
