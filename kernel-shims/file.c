// SPDX-License-Identifier: GPL-2.0-only
/* From the page cache to a TCP socket: the pages are lent to TCP, not copied. */
#include <linux/bvec.h>
#include <linux/pipe_fs_i.h>
#include <linux/splice.h>

#include "tcp.h"

/*
 * Send the pages that the file system has put in the task's private pipe, which
 * holds PIPE_DEF_BUFFERS at most. splice_to_socket() would do, but for SIGPIPE.
 */
static int send_pages(struct pipe_inode_info *pipe, struct splice_desc *desc)
{
	struct sock *sk = desc->u.data;
	struct bio_vec pages[PIPE_DEF_BUFFERS];
	unsigned int count = pipe_occupancy(pipe->head, pipe->tail);
	struct iov_iter iter;
	int result = 0;

	if (WARN_ON_ONCE(count > ARRAY_SIZE(pages)))
		return -EIO;

	for (unsigned int i = 0; i < count && !result; i++) {
		struct pipe_buffer *buffer = pipe_buf(pipe, pipe->tail + i);

		result = pipe_buf_confirm(pipe, buffer);
		bvec_set_page(&pages[i], buffer->page, buffer->len, buffer->offset);
	}
	if (!result) {
		iov_iter_bvec(&iter, ITER_SOURCE, pages, count, desc->total_len);
		result = ukl_tcp_send(sk, &iter, ukl_msg_flags(sk) | MSG_NOSIGNAL | MSG_SPLICE_PAGES);
	}

	/* TCP has its own references to what it took. A short send ends the transfer. */
	while (!pipe_empty(pipe->head, pipe->tail))
		pipe_buf_release(pipe, pipe_buf(pipe, pipe->tail++));
	return result;
}

/* Returns the bytes taken, 0 at the end of the file. The file's position stays as it is. */
UKL_SHORTCUT(file_send, ukl_tcp, socket, ukl_file, file, s64, offset, u32, length)
{
	struct splice_desc desc = {
		.total_len	= min_t(size_t, length, MAX_RW_COUNT),
		.pos		= offset,
		.u.data		= socket,
	};

	if (!(file->f_mode & FMODE_READ))
		return -EBADF;
	if (!S_ISREG(file_inode(file)->i_mode))
		return -EINVAL;

	return rw_verify_area(READ, file, &desc.pos, desc.total_len) ?:
	       splice_direct_to_actor(file, &desc, send_pages);
}
