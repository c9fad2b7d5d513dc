// SPDX-License-Identifier: GPL-2.0-only
/*
 * Writes to many sockets in one call. A run of small messages shares one copy
 * from the application, one page, and one kick of the device.
 */
#include <net/ukl_plug.h>

#include "reactor.h"

/* The general case, for any descriptor. Moves @data on, whatever the outcome. */
static int send_any(int fd, struct iov_iter *data, int length)
{
	struct __ukl_held_ukl_tcp held __cleanup(__ukl_put_ukl_tcp);
	int err = __ukl_get_ukl_tcp(&held, fd);
	struct iov_iter part = *data;

	iov_iter_truncate(&part, length);
	iov_iter_advance(data, length);
	return err ?: ukl_tcp_send(held.value, &part, MSG_DONTWAIT | MSG_NOSIGNAL);
}

/*
 * Sends records from the front for as long as they are the simple case, and
 * moves @data on. Returns how many that was; each has been taken whole.
 */
static int send_messages(struct reactor *reactor, const struct ukl_io *records, int count,
			 struct iov_iter *data)
{
	struct page_frag *frag = &current->task_frag;
	unsigned int size = 0, start;
	struct iov_iter ahead = *data;
	struct ukl_plug plug;
	int run, sent;

	for (run = 0; run < count; run++) {
		int length = records[run].result;

		if (length <= 0 || length > UKL_SMALL_MESSAGE || size + length > PAGE_SIZE)
			break;
		size += length;
	}
	if (!run || !skb_page_frag_refill(size, frag, GFP_KERNEL) ||
	    !copy_from_iter_full(page_address(frag->page) + frag->offset, size, &ahead))
		return 0;

	start = frag->offset;
	local_bh_disable();
	ukl_plug(&plug);
	for (sent = 0; sent < run; sent++) {
		struct watch *watch = find_watch(reactor, records[sent].fd);
		int length = records[sent].result;

		if (!watch || !ukl_tcp_send_message(watch->sk, frag->page, frag->offset, length))
			break;
		frag->offset += length;
	}
	ukl_unplug(&plug);
	local_bh_enable();

	iov_iter_advance(data, frag->offset - start);
	return sent;
}

/* Turns each length into a result. Returns how many were not taken whole. */
static int send_chunk(struct reactor *reactor, struct ukl_io *records, int count,
		      struct iov_iter *data)
{
	int short_sends = 0;

	for (int i = 0; i < count;) {
		int sent = send_messages(reactor, records + i, count - i, data);
		int length;

		i += sent;
		if (sent)
			continue;

		length = records[i].result;
		if (length < 0 || length > iov_iter_count(data))
			return -EINVAL;
		records[i].result = send_any(records[i].fd, data, length);
		short_sends += records[i++].result != length;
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
