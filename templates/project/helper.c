// SPDX-License-Identifier: GPL-2.0-only
/*
 * These functions are linked into the kernel, and JavaScript calls them by name
 * through shortcut(). Edit one and run again. <ukl_shim.h> lists the types.
 */
#include <ukl_shim.h>

/* How many bytes the peer has sent on a connection, from the kernel's own record. */
UKL_SHORTCUT(bytes_received, ukl_tcp_view, sk)
{
	return READ_ONCE(tcp_sk(sk)->bytes_received);
}

/* Fills a buffer and returns the length. A negative errno is thrown as a system error. */
UKL_SHORTCUT(greet, ukl_string, name, ukl_out, into)
{
	char text[128];
	int length = scnprintf(text, sizeof(text), "Hello, %s, from the kernel", name);

	if (iov_iter_count(into) < length)
		return -EMSGSIZE;
	return copy_to_iter(text, length, into) == length ? length : -EFAULT;
}
