/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * How init has the kernel watch the time of day. The ends are
 * native/init/clock.c and kernel/files/ukl/clock.c.
 */
#ifndef UKL_CLOCK_H
#define UKL_CLOCK_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define UKL_CLOCK_NAME	"ukl-clock"

/* Clocks that go on while the machine is paused. */
enum ukl_reference {
	/* A port that answers each byte with a little-endian __s64: nanoseconds since 1970. */
	UKL_REFERENCE_PORT,
	UKL_REFERENCE_KVM,
	UKL_REFERENCE_CMOS,
};

/**
 * struct ukl_clock_watch - the argument of UKL_CLOCK_WATCH
 * @reference:	an enum ukl_reference
 * @port:	its descriptor, if it is a port
 * @behind:	the result: by how many nanoseconds the time of day is behind it
 */
struct ukl_clock_watch {
	__u32	reference;
	__s32	port;
	__s64	behind;
};

/* Compares the clocks every ten seconds, and returns once they surely differ. */
#define UKL_CLOCK_WATCH	_IOWR('U', 0xe8, struct ukl_clock_watch)

#endif /* UKL_CLOCK_H */
