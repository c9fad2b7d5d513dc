// SPDX-License-Identifier: MIT
/*
 * Keeps the time of day. The kernel's clock stands still while the machine is paused, and drifts
 * over months, so it is compared with one outside: that of `ukl run`, KVM's, or the CMOS clock.
 */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <linux/rtc.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/timerfd.h>
#include <sys/timex.h>
#include <time.h>
#include <unistd.h>

#include "init.h"

#define SECOND		1000000000LL
#define PERIOD_SECONDS	10

/* A smaller error is left alone. */
#define TOLERANCE	(SECOND / 50)
/* A reading that took longer says too little. */
#define SLOWEST_READING	(SECOND / 2)
/* The CMOS clock gives whole seconds, and QEMU's turns up to one late. */
#define CMOS_LAG	(2 * SECOND)

/* The clock behind a descriptor, as clock_gettime(2) describes. */
#define DYNAMIC_CLOCK(fd)	((clockid_t)(~(unsigned int)(fd) << 3 | 3))

/* A timer that never fires, but is cancelled whenever the clock is set. */
static int tripwire = -1;

/* Negative if there is no such clock. */
static long long now(clockid_t clock)
{
	struct timespec time;

	return clock_gettime(clock, &time) ? -1 : time.tv_sec * SECOND + time.tv_nsec;
}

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

/* @reference was read after the monotonic time @asked, and may have been up to @lag behind. */
static void correct(long long reference, long long lag, long long asked)
{
	static bool taken_over;
	long long ours = now(CLOCK_REALTIME), delay = now(CLOCK_MONOTONIC) - asked;
	long long doubt = (lag + delay) / 2, behind = reference + doubt - ours;

	/* Whoever else sets the clock, such as an NTP client, has it from then on. */
	taken_over |= was_set();
	if (taken_over || reference < 0 || delay > SLOWEST_READING ||
	    llabs(behind) <= doubt + TOLERANCE)
		return;
	/* Drift must not turn the clock back, so a small lead is lost by running slow. */
	if (behind < 0 && behind > -SECOND)
		adjtime(&(struct timeval){ .tv_usec = behind / 1000 }, NULL);
	else
		clock_set(now(CLOCK_REALTIME) + behind);
}

void clock_compare(long long reference, long long asked)
{
	correct(reference, 0, asked);
}

static long long read_cmos(void)
{
	int fd = open("/dev/rtc0", O_RDONLY | O_CLOEXEC);
	/* It begins as a struct rtc_time does. */
	struct tm time = { 0 };
	bool known = !ioctl(fd, RTC_RD_TIME, &time);

	close(fd);
	return known ? timegm(&time) * SECOND : -1;
}

static bool is_kvm_clock(const char *clock)
{
	int fd = open(text("/sys/class/ptp/%s/clock_name", clock), O_RDONLY | O_CLOEXEC);
	char name[3];
	bool kvm = read(fd, name, sizeof(name)) == sizeof(name) && !memcmp(name, "KVM", 3);

	close(fd);
	return kvm;
}

/* Network cards have PTP clocks too, which nothing sets, and theirs are numbered first. */
static int open_kvm_clock(void)
{
	glob_t clocks;
	int fd = -1;

	if (glob("/dev/ptp*", 0, NULL, &clocks))
		return -1;
	for (size_t i = 0; i < clocks.gl_pathc && fd < 0; i++) {
		if (is_kvm_clock(basename(clocks.gl_pathv[i])))
			fd = open(clocks.gl_pathv[i], O_RDONLY | O_CLOEXEC);
	}
	globfree(&clocks);
	return fd;
}

static void *keep(void *unused)
{
	int kvm = open_kvm_clock();

	for (;;) {
		long long asked, reference;

		sleep(PERIOD_SECONDS);
		asked = now(CLOCK_MONOTONIC);
		if (host_connected())
			host_send("time=%lld", asked);
		else if (kvm >= 0 && (reference = now(DYNAMIC_CLOCK(kvm))) >= 0)
			correct(reference, 0, asked);
		else
			correct(read_cmos(), CMOS_LAG, asked);
	}
	return unused;
}

/* Under `ukl run`, the answers come back through clock_compare(). */
void clock_keep(void)
{
	const struct itimerspec never = { .it_value.tv_sec = INT64_MAX / SECOND };
	const char *setting = getenv("UKL_CLOCK");

	if (setting && !strcmp(setting, "off"))
		return;
	tripwire = timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK | TFD_CLOEXEC);
	if (timerfd_settime(tripwire, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &never, NULL))
		fail("watch the clock");
	start_thread(keep, NULL);
}
