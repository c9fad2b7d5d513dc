// SPDX-License-Identifier: GPL-2.0-only
/*
 * Holds the packets of a turn, and keeps their deadline.
 *
 * A held packet waits in its socket's write queue, as a corked one does. The
 * bytes are TCP's, so they keep their order and outlive the process, and the
 * packet gets its timestamp when it really leaves.
 */
#include <linux/hrtimer.h>
#include <linux/sizes.h>
#include <linux/ukl.h>
#include <net/tcp.h>
#include <net/ukl_plug.h>
#include <net/ukl_turn.h>

#include "counters.h"

/* No packet waits more than 1 ms. What this leaves is for sending the most that is held. */
#define DEADLINE_NS	(600 * NSEC_PER_USEC)
#define MAX_SOCKETS	64
#define MAX_BYTES	SZ_64K

/* A timer costs a guest two VM exits and a kick costs one, so fewer writes go at once. */
#define MANY_WRITES	3

/**
 * struct ukl_hold - the sockets whose packets wait on one CPU
 * @lock:	comes before a socket's; a thread that has moved takes it from afar
 * @count:	of @sockets
 * @bytes:	written to those
 * @empty_reads: reads that have found nothing since the last write
 * @deadline:	never cancelled or moved, since that would be a VM exit in each turn
 * @sockets:	each entry has a reference; a socket may come twice, or have been pushed
 */
struct ukl_hold {
	spinlock_t	lock;
	unsigned int	count;
	unsigned int	bytes;
	unsigned int	empty_reads;
	struct hrtimer	deadline;
	struct sock	*sockets[MAX_SOCKETS];
};

static DEFINE_PER_CPU(struct ukl_hold, holds);

/* The caller has the socket's spinlock. */
void __ukl_push_held(struct sock *sk)
{
	sock_reset_flag(sk, SOCK_UKL_HELD);

	/* Only lock_sock_fast() takes a socket without pushing. Its release will. */
	if (!sock_owned_by_user(sk))
		tcp_push_pending_frames(sk);
	else if (!test_and_set_bit(TCP_TSQ_DEFERRED, &sk->sk_tsq_flags))
		sock_hold(sk);
}

static void release(struct ukl_hold *hold)
{
	struct ukl_plug plug;

	lockdep_assert_held(&hold->lock);
	ukl_plug(&plug);
	for (unsigned int i = 0; i < hold->count; i++) {
		struct sock *sk = hold->sockets[i];

		bh_lock_sock(sk);
		ukl_push_held(sk);
		bh_unlock_sock(sk);
		sock_put(sk);
	}
	ukl_unplug(&plug);
	hold->count = 0;
	hold->bytes = 0;
}

static enum hrtimer_restart on_deadline(struct hrtimer *deadline)
{
	struct ukl_hold *hold = container_of(deadline, struct ukl_hold, deadline);

	guard(spinlock)(&hold->lock);
	if (hold->count) {
		ukl_count(UKL_DEADLINES_MET);
		release(hold);
	}
	return HRTIMER_NORESTART;
}

static void release_own(struct ukl_thread *thread)
{
	guard(spinlock_bh)(&thread->hold->lock);
	release(thread->hold);
	thread->hold = NULL;
}

/* The thread is about to wait for events, or to sleep. */
void __ukl_end_turn(void)
{
	struct ukl_thread *thread = &current->thread.ukl;

	thread->last_turn_writes = thread->turn_writes;
	thread->turn_writes = 0;
	if (thread->hold)
		release_own(thread);
}

/* Counts a write. Returns whether it is likely to have company in this turn. */
bool ukl_turn_holds_write(void)
{
	struct ukl_thread *thread = &current->thread.ukl;

	/* For a moment after boot, or on a poor clock, timers fire only with the tick. */
	if (!hrtimer_is_hres_active(&raw_cpu_ptr(&holds)->deadline))
		return false;

	return thread->turn_writes == MANY_WRITES || ++thread->turn_writes == MANY_WRITES ||
	       thread->last_turn_writes == MANY_WRITES;
}

/* A thread that asks its sockets again and again is waiting too, though it never says so. */
void ukl_note_empty_read(void)
{
	struct ukl_hold *hold = current->thread.ukl.hold;

	/* A count that another CPU spoils only ends the turn a little sooner or later. */
	if (hold && data_race(++hold->empty_reads > hold->count + 1))
		ukl_end_turn();
}

/* Returns this CPU's, with room for one more socket and with bottom halves off. */
struct ukl_hold *ukl_lock_hold(void)
{
	struct ukl_thread *thread = &current->thread.ukl;
	struct ukl_hold *hold;

	local_bh_disable();
	hold = this_cpu_ptr(&holds);
	if (unlikely(thread->hold && thread->hold != hold))
		release_own(thread);
	spin_lock(&hold->lock);
	return hold;
}

/* @length more bytes wait in @sk, whose spinlock the caller has. */
void ukl_hold_socket(struct ukl_hold *hold, struct sock *sk, unsigned int length)
{
	struct ukl_thread *thread = &current->thread.ukl;

	ukl_count(UKL_WRITES_HELD);
	hold->bytes += length;
	hold->empty_reads = 0;
	if (sock_flag(sk, SOCK_UKL_HELD) && thread->hold)
		return;

	sock_set_flag(sk, SOCK_UKL_HELD);
	sock_hold(sk);
	hold->sockets[hold->count++] = sk;
	thread->hold = hold;
	if (!hrtimer_is_queued(&hold->deadline))
		hrtimer_start(&hold->deadline, DEADLINE_NS, HRTIMER_MODE_REL_PINNED_SOFT);
}

void ukl_unlock_hold(struct ukl_hold *hold)
{
	if (hold->count == MAX_SOCKETS || hold->bytes >= MAX_BYTES)
		release(hold);
	spin_unlock_bh(&hold->lock);
}

static int __init prepare_holds(void)
{
	int cpu;

	for_each_possible_cpu(cpu) {
		struct ukl_hold *hold = per_cpu_ptr(&holds, cpu);

		spin_lock_init(&hold->lock);
		hrtimer_init(&hold->deadline, CLOCK_MONOTONIC, HRTIMER_MODE_REL_PINNED_SOFT);
		hold->deadline.function = on_deadline;
	}
	return 0;
}
core_initcall(prepare_holds);
