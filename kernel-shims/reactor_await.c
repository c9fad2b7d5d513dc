// SPDX-License-Identifier: GPL-2.0-only
/* Waits for a reactor's next batch in the place of the event loop, while that has nothing else. */
#include <linux/poll.h>

#include "counters.h"
#include "reactor.h"

/**
 * struct wait - one call's wait
 * @reactor:	what it waits for
 * @others:	triggered when the event loop's descriptor may have become readable
 * @poll_until:	when polling ends
 * @sliced:	the last busy loop ended only because its slice had
 */
struct wait {
	struct reactor		*reactor;
	struct poll_wqueues	others;
	ktime_t			poll_until;
	bool			sliced;
};

static bool has_news(const struct wait *wait)
{
	return !list_empty_careful(&wait->reactor->ready) || READ_ONCE(wait->others.triggered) ||
	       signal_pending(current);
}

static bool polling_ends(const struct wait *wait)
{
	return has_news(wait) || ktime_get() >= wait->poll_until;
}

/* GRO holds full segments until a busy loop ends, and the peer may be waiting for their ACK. */
#define SLICE_US	20

static bool __maybe_unused slice_ends(void *data, unsigned long start)
{
	struct wait *wait = data;

	if (polling_ends(wait))
		return true;
	wait->sliced = busy_loop_current_time() - start > SLICE_US;
	return wait->sliced;
}

/* Runs the driver's receive routine, so that a packet needs neither an interrupt nor a wake-up. */
static void poll_for_news(struct wait *wait)
{
	ukl_renew_run();
	while (!polling_ends(wait)) {
#ifdef CONFIG_NET_RX_BUSY_POLL
		wait->sliced = false;
		/* This returns at once for loopback, which has no queue to poll. */
		napi_busy_loop(wait->reactor->napi_id, slice_ends, wait, false, BUSY_POLL_BUDGET);
		if (wait->sliced && has_news(wait))
			ukl_count(UKL_POLLS_FLUSHED);
#endif
		ukl_renew_run();
		cond_resched();
		cpu_relax();
	}
}

static void sleep_for_news(struct wait *wait, ktime_t until)
{
	struct hrtimer *alarm = &wait->reactor->alarm;

	/* Setting a timer can be a VM exit, so waits with one deadline share it. */
	if (hrtimer_get_expires(alarm) != until)
		hrtimer_start(alarm, until, HRTIMER_MODE_ABS);

	for (;;) {
		set_current_state(TASK_INTERRUPTIBLE);
		if (has_news(wait) || !hrtimer_is_queued(alarm))
			break;
		schedule();
	}
	__set_current_state(TASK_RUNNING);
}

static void set_waiter(struct reactor *reactor, struct task_struct *task)
{
	guard(spinlock_irqsave)(&reactor->lock);
	WRITE_ONCE(reactor->waiter, task);
}

/* Returns the number of records in @events; <linux/ukl_abi.h> has the contract. */
UKL_SHORTCUT(reactor_await, ukl_file, file, ukl_file, loop, s64, poll_until, s64, sleep_until,
	     ukl_out, events, ukl_out, data)
{
	struct reactor *reactor = ukl_reactor_of(file);
	bool others, polled = false;
	struct wait wait;

	/* The mutex is held throughout, and whoever waits for that cannot be interrupted. */
	if (!reactor || max(poll_until, sleep_until) > ktime_get() + UKL_MAX_AWAIT_MS * NSEC_PER_MSEC)
		return -EINVAL;

	guard(mutex)(&reactor->mutex);
	wait.reactor = reactor;
	wait.poll_until = poll_until;
	/* This also ends the thread's turn. */
	poll_initwait(&wait.others);
	wait.others.pt._key = EPOLLIN;
	set_waiter(reactor, current);

	others = vfs_poll(loop, &wait.others.pt) & EPOLLIN;
	if (!others && poll_until > 0) {
		poll_for_news(&wait);
		polled = has_news(&wait);
	}
	if (!others && sleep_until > 0 && !has_news(&wait))
		sleep_for_news(&wait, sleep_until);

	set_waiter(reactor, NULL);
	poll_freewait(&wait.others);
	if (list_empty_careful(&reactor->ready))
		return 0;
	if (polled)
		ukl_count(UKL_BATCHES_POLLED);

	/* The event loop serves this batch with the rest, and has yet to hear of it. */
	if (others || wait.others.triggered || !iov_iter_count(events)) {
		wake_up_interruptible_poll(&reactor->wait, EPOLLIN);
		return 0;
	}
	ukl_count(UKL_BATCHES_AWAITED);
	return ukl_reactor_receive(reactor, events, data);
}
