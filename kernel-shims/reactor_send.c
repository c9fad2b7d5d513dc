// SPDX-License-Identifier: GPL-2.0-only
/*
 * Writes to many sockets in one call. A run of small messages shares one copy
 * from the application, one page, and one kick of the device.
 */
#include <net/ukl_plug.h>

#include "reactor.h"

/*
 * The general case, for any descriptor. Turns @record's length into its result,
 * and moves @data on, whatever the outcome. Returns whether it fell short.
 */
static bool send_any(struct ukl_io *record, struct iov_iter *data)
{
	struct __ukl_held_ukl_tcp held __cleanup(__ukl_put_ukl_tcp);
	int err = __ukl_get_ukl_tcp(&held, record->fd);
	int length = record->result;
	struct iov_iter part = *data;

	iov_iter_truncate(&part, length);
	iov_iter_advance(data, length);
	record->result = err ?: ukl_tcp_send(held.value, &part, MSG_DONTWAIT | MSG_NOSIGNAL);
	return record->result != length;
}

/**
 * struct run - small messages that have been copied, and wait to be sent
 * @page:	holds them; the run has a reference to it
 * @offset:	of the next one
 * @end:	the record after the last
 */
struct run {
	struct page	*page;
	unsigned int	offset;
	struct ukl_io	*end;
};

/* Copies as many messages as are small, from @record up to @end. Returns false for none. */
static bool copy_run(struct run *run, struct ukl_io *record, const struct ukl_io *end,
		     const struct iov_iter *data)
{
	struct page_frag *frag = &current->task_frag;
	struct iov_iter ahead = *data;
	unsigned int size = 0;

	for (; record < end; record++) {
		int length = record->result;

		if (length <= 0 || length > UKL_SMALL_MESSAGE || size + length > PAGE_SIZE)
			break;
		size += length;
	}
	if (!size || !skb_page_frag_refill(size, frag, GFP_KERNEL) ||
	    !copy_from_iter_full(page_address(frag->page) + frag->offset, size, &ahead))
		return false;

	/* tcp_sendmsg() uses @frag too: it must not write over these, nor free the page. */
	*run = (struct run){ frag->page, frag->offset, record };
	get_page(frag->page);
	frag->offset += size;
	return true;
}

/* Sends from @record on until a socket declines, and moves @data on. Returns where it stopped. */
static struct ukl_io *send_messages(struct reactor *reactor, struct run *run,
				    struct ukl_io *record, struct iov_iter *data)
{
	unsigned int start = run->offset;
	struct ukl_plug plug;

	local_bh_disable();
	ukl_plug(&plug);
	for (; record < run->end; record++) {
		struct watch *watch = find_watch(reactor, record->fd);

		if (!watch ||
		    !ukl_tcp_send_message(watch->sk, run->page, run->offset, record->result))
			break;
		run->offset += record->result;
	}
	ukl_unplug(&plug);
	local_bh_enable();

	iov_iter_advance(data, run->offset - start);
	return record;
}

/* Sends all of @run, in order, and ends it. Returns how many were not taken whole. */
static int send_run(struct reactor *reactor, struct run *run, struct ukl_io *record,
		    struct iov_iter *data)
{
	int short_sends = 0;

	while (record < run->end) {
		record = send_messages(reactor, run, record, data);
		if (record < run->end) {
			run->offset += record->result;
			short_sends += send_any(record++, data);
		}
	}
	put_page(run->page);
	return short_sends;
}

/* Turns each length into a result. Returns how many were not taken whole. */
static int send_chunk(struct reactor *reactor, struct ukl_io *record, int count,
		      struct iov_iter *data)
{
	const struct ukl_io *end = record + count;
	int short_sends = 0;
	struct run run;

	while (record < end) {
		if (copy_run(&run, record, end, data)) {
			short_sends += send_run(reactor, &run, record, data);
			record = run.end;
			continue;
		}
		if (record->result < 0 || record->result > iov_iter_count(data))
			return -EINVAL;
		short_sends += send_any(record++, data);
	}
	return short_sends;
}

/* Never blocks. Returns the number of records that were not taken whole. */
UKL_SHORTCUT(reactor_send, ukl_file, file, u32, count, ukl_out, batch, ukl_in, data)
{
	struct reactor *reactor = ukl_reactor_of(file);
	struct ukl_io __user *next = iter_iov_addr(batch);
	struct ukl_io records[REACTOR_CHUNK];
	long short_sends = 0;

	if (!reactor || count > iov_iter_count(batch) / sizeof(*records))
		return -EINVAL;

	guard(mutex)(&reactor->mutex);
	while (count) {
		int chunk = min_t(u32, count, REACTOR_CHUNK), result;

		if (copy_from_user(records, next, chunk * sizeof(*records)))
			return -EFAULT;
		result = send_chunk(reactor, records, chunk, data);
		if (result < 0)
			return result;
		/* A record that was taken whole has not changed. */
		if (result && copy_to_user(next, records, chunk * sizeof(*records)))
			return -EFAULT;

		short_sends += result;
		count -= chunk;
		next += chunk;
		cond_resched();
	}
	return short_sends;
}
