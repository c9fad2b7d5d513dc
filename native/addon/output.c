// SPDX-License-Identifier: MIT
/* For src/lib/batch/output.ts. */
#include <sys/uio.h>

#include "core.h"

/* Takes what fits at once, whether or not the descriptor blocks. Not every kind of file can. */
static long write_now(const long *args)
{
	struct iovec bytes = { buffer_bytes(args[2]), args[1] };

	if (bytes.iov_len > buffer_length(args[2]))
		return -EINVAL;
	return or_errno(pwritev2(args[0], &bytes, 1, -1, RWF_NOWAIT));
}

const struct local_helper output_helpers[] = {
	{ "write_now(s32 fd, s32 length, ukl_in bytes): number", write_now },
	{ NULL, NULL },
};
