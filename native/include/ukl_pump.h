/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * How init has the kernel copy the application's output. The ends are
 * native/init/pump.c and kernel/files/ukl/pump.c.
 */
#ifndef UKL_PUMP_H
#define UKL_PUMP_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define UKL_PUMP_NAME	"ukl-pump"

/* As many as the kernel can have consoles. */
#define UKL_PUMP_MAX_ENDS	8

/**
 * struct ukl_pump_ends - what to copy
 * @from:		a descriptor that can be polled
 * @ignores_errors:	a destination that fails, or would block, only misses those bytes
 * @count:		of @to
 * @to:			each gets all the bytes
 */
struct ukl_pump_ends {
	__s32 from;
	__u32 ignores_errors;
	__u32 count;
	__s32 to[UKL_PUMP_MAX_ENDS];
};

/* Copies until an end fails or @from ends. Returns the number of bytes written. */
#define UKL_PUMP_RUN	_IOW('U', 0xe0, struct ukl_pump_ends)
/* From another thread: whatever is read next is dropped, and ends the run. */
#define UKL_PUMP_STOP	_IO('U', 0xe1)
/* From another thread: 1 if it may have read bytes that it has yet to write, else 0. */
#define UKL_PUMP_IS_BUSY	_IO('U', 0xe2)

#endif /* UKL_PUMP_H */
