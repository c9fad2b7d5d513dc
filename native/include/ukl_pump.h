/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * How init has the kernel copy the application's output. The ends are
 * native/init/streams.c and kernel/files/ukl/pump.c.
 */
#ifndef UKL_PUMP_H
#define UKL_PUMP_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define UKL_PUMP_NAME	"ukl-pump"

/* Blocking descriptors. */
struct ukl_pump_ends {
	__s32 from;
	__s32 to;
};

/* Copies until either end fails or @from ends. Returns the number of bytes written. */
#define UKL_PUMP_RUN	_IOW('U', 0xe0, struct ukl_pump_ends)
/* From another thread: whatever is read next is dropped, and ends the run. */
#define UKL_PUMP_STOP	_IO('U', 0xe1)

#endif /* UKL_PUMP_H */
