/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The boundary between a UKL task and its kernel. Both sides compile this file;
 * any change to a layout or a meaning needs a new UKL_ABI_VERSION.
 */
#ifndef UKL_ABI_H
#define UKL_ABI_H

#define UKL_ABI_VERSION		1

/* In the auxiliary vector of a UKL task, and no other: the address of the table. */
#define AT_UKL_TABLE		0x554b4c

/* Entry i of the table is call number UKL_FIRST_SHORTCUT + i. */
#define UKL_FIRST_SHORTCUT	1024
#define UKL_MAX_SHORTCUTS	256

/*
 * A call site loads the number and the arguments as for SYSCALL, then runs:
 *
 *		movq	%rsp, %r11
 *		leaq	1f(%rip), %rcx
 *		jmp	*gate(%rip)		1f - UKL_SITE_JUMP
 *		syscall				1f - UKL_SITE_SYSCALL
 *	1:	ret
 *
 * The kernel resumes at the jump if an interrupt beats it to the gate, and at
 * the SYSCALL to restart a call or to let a debugger step over it.
 */
#define UKL_SITE_JUMP		8
#define UKL_SITE_SYSCALL	2

#define UKL_DEFAULT_BYPASS_LIMIT	1000
#define UKL_MAX_BYPASS_LIMIT		0x7fffffff

/* The longest budget stays well inside RCU's 21 seconds of patience. */
#define UKL_DEFAULT_BUDGET_MS	1000
#define UKL_MAX_BUDGET_MS	10000

#ifndef __ASSEMBLY__

#include <linux/types.h>

/**
 * struct ukl_entry - a shortcut helper
 * @name:	its name
 * @signature:	as in "tcp_send(ukl_tcp sk, ukl_in data): number"
 *
 * Integers and descriptors are passed as they are. A buffer or a string is the
 * address of a struct ukl_buffer. The result is a negative errno from -4095 to
 * -1, or else a value.
 */
struct ukl_entry {
	const char	*name;
	const char	*signature;
};

/* In kernel memory, which a UKL task reads like any other. @version never moves. */
struct ukl_table {
	__u32			version;
	__u32			count;
	const void		*gate;
	struct ukl_entry	entries[UKL_MAX_SHORTCUTS];
};

/* Bytes; or, for a ukl_gather parameter, an array of that many struct iovec. */
struct ukl_buffer {
	__u64	address;
	__u64	length;
};

/* What thread_state() writes. The fields are those of the kernel's struct ukl_thread. */
struct ukl_thread_state {
	__u64	full_entries;
	__u64	bypassed;
	__u64	shortcuts;
	__u64	bypass_limit;
	__u64	budget_ms;
	__u64	overruns;
};

/* What tcp_stats() writes. */
struct ukl_tcp_stats {
	__u32	rtt_us;
	__u32	rtt_variance_us;
	__u32	send_queue;
	__u32	receive_queue;
};

/*
 * A reactor moves data for many TCP sockets in one call. It is a descriptor,
 * and polls as readable when reactor_receive() has something to report.
 *
 * reactor_watch() sets what is wanted of a socket, and 0 forgets it. The caller
 * must do that before it closes the socket.
 */
#define UKL_WATCH_READ		1
#define UKL_WATCH_WRITE		2

/*
 * With UKL_WATCH_READ: more than UKL_LONG_READ bytes may be left in the socket
 * and only announced, so that the caller can read them to where they will stay.
 * It must read just that many, or else call reactor_watch() again.
 */
#define UKL_WATCH_ANNOUNCE	4
#define UKL_LONG_READ		4096

/*
 * reactor_await() is reactor_receive() after a wait. It polls until one time and
 * sleeps until another, both in nanoseconds of CLOCK_MONOTONIC, or 0 for not at
 * all. It returns 0, and reads nothing, when they have passed, on a signal, or
 * once the event loop's descriptor is readable for another reason than this
 * reactor. Neither time may be further off than this.
 */
#define UKL_MAX_AWAIT_MS	1000

/* No socket gets more than this out of one batch, however much it has waiting. */
#define UKL_READ_QUOTA		65536

/* The @result of an event that says: there is room to write, or an error to collect. */
#define UKL_WRITABLE		(-65536)
#define UKL_ANNOUNCED(length)	(UKL_WRITABLE - (length))

/**
 * struct ukl_io - one socket's part in a batch
 * @fd:		the socket
 * @result:	from reactor_receive(): bytes read, 0 at the end of the stream, a
 *		negative errno, UKL_WRITABLE or UKL_ANNOUNCED(). To reactor_send():
 *		bytes to send, which it replaces with the bytes taken or a negative errno.
 *
 * The bytes of a batch lie end to end in one buffer, in the order of its records.
 */
struct ukl_io {
	__s32	fd;
	__s32	result;
};

#endif /* __ASSEMBLY__ */
#endif /* UKL_ABI_H */
