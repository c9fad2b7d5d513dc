// SPDX-License-Identifier: GPL-2.0-only
/*
 * Compares the time of day with a clock outside the machine, for init. As with
 * the pump, a kernel thread does it so that CR4 is not written each time. Init
 * wakes only when there is something to correct.
 */
#include <linux/completion.h>
#include <linux/file.h>
#include <linux/fs.h>
#include <linux/kvm_para.h>
#include <linux/miscdevice.h>
#include <linux/ptp_kvm.h>
#include <linux/rtc.h>
#include <linux/timex.h>
#include <linux/uaccess.h>
#include <linux/ukl_clock.h>
#include <linux/workqueue.h>

#define PERIOD		(10 * HZ)
/* A smaller error is left alone. */
#define TOLERANCE	(NSEC_PER_SEC / 50)
/* A reading that took longer says too little. */
#define SLOWEST_READING	(NSEC_PER_SEC / 2)
/* The CMOS clock gives whole seconds, and QEMU's turns up to one late. */
#define CMOS_LAG	(2 * NSEC_PER_SEC)

/**
 * struct watch - one UKL_CLOCK_WATCH; it lives on the caller's stack
 * @request:	its argument and result
 * @port:	the file of @request.port
 * @work:	the next comparison
 * @differs:	@request.behind is filled in
 */
struct watch {
	struct ukl_clock_watch	request;
	struct file		*port;
	struct delayed_work	work;
	struct completion	differs;
};

/* These three return nanoseconds since 1970, or 0 if there is no answer. */

static s64 ask_port(struct file *port)
{
	__le64 answer;

	if (kernel_write(port, "?", 1, NULL) != 1 ||
	    kernel_read(port, &answer, sizeof(answer), NULL) != sizeof(answer))
		return 0;
	return le64_to_cpu(answer);
}

static s64 ask_kvm(void)
{
	struct timespec64 time;

	if (!IS_BUILTIN(CONFIG_PTP_1588_CLOCK_KVM) || !kvm_para_available() ||
	    kvm_arch_ptp_get_clock(&time))
		return 0;
	return timespec64_to_ns(&time);
}

static s64 ask_cmos(void)
{
	struct rtc_device *rtc = IS_BUILTIN(CONFIG_RTC_CLASS) ? rtc_class_open("rtc0") : NULL;
	struct rtc_time time;
	int err;

	if (!rtc)
		return 0;
	err = rtc_read_time(rtc, &time);
	rtc_class_close(rtc);
	return err ? 0 : rtc_tm_to_ktime(time);
}

/* What is left of init's last adjtime(), which takes 2 s for each millisecond. */
static s64 still_to_slew(void)
{
	struct __kernel_timex state = {
		.modes = ADJ_ADJTIME | ADJ_OFFSET_SINGLESHOT | ADJ_OFFSET_READONLY,
	};

	return do_adjtimex(&state) < 0 ? 0 : state.offset * NSEC_PER_USEC;
}

static void compare(struct work_struct *work)
{
	struct watch *watch = container_of(work, struct watch, work.work);
	u32 kind = watch->request.reference;
	s64 asked = ktime_get_ns();
	s64 reference = kind == UKL_REFERENCE_PORT ? ask_port(watch->port) :
			kind == UKL_REFERENCE_KVM ? ask_kvm() : ask_cmos();
	s64 ours = ktime_get_real_ns(), delay = ktime_get_ns() - asked;
	s64 doubt = (delay + (kind == UKL_REFERENCE_CMOS ? CMOS_LAG : 0)) / 2;

	watch->request.behind = reference + doubt - ours;
	if (reference && delay <= SLOWEST_READING &&
	    abs(watch->request.behind - still_to_slew()) > doubt + TOLERANCE)
		complete(&watch->differs);
	else
		queue_delayed_work(system_unbound_wq, &watch->work, PERIOD);
}

static long await_difference(struct watch *watch)
{
	int err;

	init_completion(&watch->differs);
	INIT_DELAYED_WORK_ONSTACK(&watch->work, compare);
	queue_delayed_work(system_unbound_wq, &watch->work, PERIOD);
	err = wait_for_completion_state(&watch->differs, TASK_KILLABLE | TASK_NOLOAD);
	cancel_delayed_work_sync(&watch->work);
	destroy_delayed_work_on_stack(&watch->work);
	return err;
}

static long clock_ioctl(struct file *device, unsigned int request, unsigned long argument)
{
	struct ukl_clock_watch __user *user = (void __user *)argument;
	struct file *port __free(fput) = NULL;
	struct watch watch;

	if (request != UKL_CLOCK_WATCH)
		return -ENOTTY;
	if (copy_from_user(&watch.request, user, sizeof(*user)))
		return -EFAULT;
	if (watch.request.reference > UKL_REFERENCE_CMOS)
		return -EINVAL;
	if (watch.request.reference == UKL_REFERENCE_PORT) {
		port = fget(watch.request.port);
		if (!port)
			return -EBADF;
	}
	watch.port = port;
	return await_difference(&watch) ?: put_user(watch.request.behind, &user->behind);
}

static const struct file_operations clock_operations = {
	.unlocked_ioctl	= clock_ioctl,
};

static struct miscdevice clock_device = {
	.minor	= MISC_DYNAMIC_MINOR,
	.name	= UKL_CLOCK_NAME,
	.fops	= &clock_operations,
};
builtin_misc_device(clock_device);
