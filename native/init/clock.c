// SPDX-License-Identifier: MIT
/*
 * Keeps the time of day. The kernel's clock stands still while the machine is paused, and drifts
 * over months, so the kernel compares it with one outside: that of `ukl run`, KVM's, or the CMOS clock.
 */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <time.h>
#include <unistd.h>

#include <ukl_clock.h>

#include "init.h"

#define SECOND	1000000000LL

/* A timer that never fires, but is cancelled whenever the clock is set. */
static int tripwire = -1;

/* Since the last call. */
static bool was_set(void)
{
	uint64_t ticks;

	return read(tripwire, &ticks, sizeof(ticks)) < 0 && errno == ECANCELED;
}

void clock_set(long long time)
{
	if (clock_settime(CLOCK_REALTIME, &(struct timespec){ time / SECOND, time % SECOND }))
		warning("cannot set the clock: %m");
	was_set();
}

static void correct(long long behind)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	/* Drift must not turn the clock back, so a small lead is lost by running slow. */
	if (behind < 0 && behind > -SECOND)
		adjtime(&(struct timeval){ .tv_usec = behind / 1000 }, NULL);
	else
		clock_set(now.tv_sec * SECOND + now.tv_nsec + behind);
}

static bool is_kvm_clock(const char *name_file)
{
	int fd = open(name_file, O_RDONLY | O_CLOEXEC);
	char name[3];
	bool kvm = read(fd, name, sizeof(name)) == sizeof(name) && !memcmp(name, "KVM", 3);

	close(fd);
	return kvm;
}

/* Network cards have PTP clocks too, which nothing sets. */
static bool has_kvm_clock(void)
{
	bool found = false;
	glob_t clocks;

	if (glob("/sys/class/ptp/*/clock_name", 0, NULL, &clocks))
		return false;
	for (size_t i = 0; i < clocks.gl_pathc; i++)
		found |= is_kvm_clock(clocks.gl_pathv[i]);
	globfree(&clocks);
	return found;
}

static struct ukl_clock_watch choose_reference(const struct launch *launch)
{
	if (launch->clock_port)
		return (struct ukl_clock_watch){ UKL_REFERENCE_PORT, host_open_port(PORT_CLOCK), 0 };
	return (struct ukl_clock_watch){
		.reference = has_kvm_clock() ? UKL_REFERENCE_KVM : UKL_REFERENCE_CMOS,
	};
}

static void *keep(void *launch)
{
	int device = open("/dev/" UKL_CLOCK_NAME, O_RDONLY | O_CLOEXEC);
	struct ukl_clock_watch watch = choose_reference(launch);

	while (!ioctl(device, UKL_CLOCK_WATCH, &watch)) {
		/* Whoever else sets the clock, such as an NTP client, has it from then on. */
		if (was_set())
			return NULL;
		correct(watch.behind);
	}
	warning("cannot keep the time of day: %m");
	return NULL;
}

void clock_keep(const struct launch *launch)
{
	const struct itimerspec never = { .it_value.tv_sec = INT64_MAX / SECOND };
	const char *setting = getenv("UKL_CLOCK");

	if (setting && !strcmp(setting, "off"))
		return;
	tripwire = timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK | TFD_CLOEXEC);
	if (timerfd_settime(tripwire, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &never, NULL))
		fail("watch the clock");
	start_thread(keep, (void *)launch);
}
