// SPDX-License-Identifier: MIT
/* The kernel copies the application's output, which spares it a switch to ring 3 for each line. */
#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "init.h"

int pump_open(void)
{
	int pump = open("/dev/" UKL_PUMP_NAME, O_RDWR | O_CLOEXEC);

	if (pump < 0)
		fail("open the pump");
	return pump;
}

unsigned long long pump_run(int pump, const struct ukl_pump_ends *ends)
{
	/* ioctl() would cut the count to an int. */
	long total = syscall(SYS_ioctl, pump, UKL_PUMP_RUN, ends);

	if (total < 0)
		fail("copy the output");
	return total;
}
