// SPDX-License-Identifier: GPL-2.0-only
/*
 * Copies one file to others in a kernel thread, for init.
 *
 * A CPU that goes from the application to a ring-3 task and back writes CR4
 * twice, and under KVM each write exits and flushes the TLB. A server would pay
 * that for every line of its log. A kernel thread leaves CR4 as it finds it.
 */
#include <linux/completion.h>
#include <linux/delay.h>
#include <linux/file.h>
#include <linux/fs.h>
#include <linux/kthread.h>
#include <linux/miscdevice.h>
#include <linux/poll.h>
#include <linux/sched/task.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <linux/ukl_pump.h>

/* The most that a virtio-serial port takes in one write. */
#define CHUNK	SZ_32K

/* Each write to a port is a VM exit. After one, what follows gathers for this long. */
#define LINGER_US	2000

/* The most that a terminal gives in one read. After that much, more may be waiting. */
#define MUCH	(PAGE_SIZE - 1)

#define READABLE	(EPOLLIN | EPOLLHUP | EPOLLERR)

/* The bits of an open device's private_data. */
enum { STOPPING, BUSY };

/**
 * struct run - one UKL_PUMP_RUN; it lives on the caller's stack
 * @state:	the device's bits
 * @ends:	the request
 * @from:	the source
 * @to:		the destinations
 * @chunk:	the bytes on their way
 * @total:	bytes written
 * @next:	the earliest time for the next read
 * @done:	the thread has nothing more to copy
 */
struct run {
	unsigned long			*state;
	const struct ukl_pump_ends	*ends;
	struct file			*from;
	struct file			*to[UKL_PUMP_MAX_ENDS];
	char				*chunk;
	long				total;
	ktime_t				next;
	struct completion		done;
};

static unsigned long *state_of(struct file *device)
{
	return (unsigned long *)&device->private_data;
}

static bool write_chunk(struct run *run, struct file *to, ssize_t size)
{
	for (ssize_t at = 0, written; at < size; at += written) {
		written = kernel_write(to, run->chunk + at, size - at, NULL);
		if (written <= 0)
			return run->ends->ignores_errors;
		run->total += written;
	}
	return true;
}

static bool copy_chunk(struct run *run)
{
	ssize_t size = kernel_read(run->from, run->chunk, CHUNK, NULL);

	if (size <= 0 || test_bit(STOPPING, run->state))
		return false;

	for (unsigned int i = 0; i < run->ends->count; i++) {
		if (!write_chunk(run, run->to[i], size))
			return false;
	}
	if (size < MUCH || !(vfs_poll(run->from, NULL) & READABLE))
		run->next = ktime_add_us(ktime_get(), LINGER_US);
	return true;
}

/* A writer's wake-up does not end this sleep, so a line of output costs it only the copy. */
static void linger(const struct run *run)
{
	s64 left = ktime_us_delta(run->next, ktime_get());

	if (left > 0)
		usleep_idle_range(left, left + LINGER_US / 2);
}

/* It waits here and not in the read, so that it is busy only while it has bytes. */
static bool await_input(struct run *run, struct poll_wqueues *waits)
{
	while (!kthread_should_stop()) {
		/* Pairs with the barrier in __pollwake(): we see the input, or it sets the flag. */
		smp_store_mb(waits->triggered, 0);
		if (vfs_poll(run->from, &waits->pt) & READABLE)
			return true;
		set_current_state(TASK_INTERRUPTIBLE);
		if (!READ_ONCE(waits->triggered) && !kthread_should_stop())
			schedule();
		__set_current_state(TASK_RUNNING);
	}
	return false;
}

static int pump_thread(void *data)
{
	struct poll_wqueues waits;
	struct run *run = data;
	bool goes_on = true;

	/* It joins the source's wait queue once, and stays there. */
	poll_initwait(&waits);
	waits.pt._key = READABLE;
	vfs_poll(run->from, &waits.pt);
	waits.pt._qproc = NULL;

	while (goes_on && await_input(run, &waits)) {
		linger(run);
		test_and_set_bit(BUSY, run->state);
		goes_on = copy_chunk(run);
		clear_bit_unlock(BUSY, run->state);
		cond_resched();
	}
	poll_freewait(&waits);
	complete(&run->done);
	return 0;
}

static long run_thread(struct run *run)
{
	struct task_struct *thread;

	init_completion(&run->done);
	thread = kthread_create(pump_thread, run, UKL_PUMP_NAME);
	if (IS_ERR(thread))
		return PTR_ERR(thread);
	wake_up_process(get_task_struct(thread));

	/* Stopping the thread loses the chunk that it holds, so only a fatal signal may. */
	wait_for_completion_state(&run->done, TASK_KILLABLE | TASK_NOLOAD);
	kthread_stop_put(thread);
	return run->total;
}

static long run_pump(struct file *device, const struct ukl_pump_ends *ends)
{
	struct file *from __free(fput) = fget(ends->from);
	char *chunk __free(kvfree) = kvmalloc(CHUNK, GFP_KERNEL);
	struct run run = { .state = state_of(device), .ends = ends, .from = from, .chunk = chunk };
	unsigned int opened = 0;
	long result;

	if (ends->count > UKL_PUMP_MAX_ENDS)
		return -EINVAL;
	if (!chunk)
		return -ENOMEM;

	for (; opened < ends->count; opened++) {
		run.to[opened] = fget(ends->to[opened]);
		if (!run.to[opened])
			break;
	}
	result = from && opened == ends->count ? run_thread(&run) : -EBADF;
	while (opened)
		fput(run.to[--opened]);
	return result;
}

static long pump_ioctl(struct file *device, unsigned int request, unsigned long argument)
{
	struct ukl_pump_ends ends;

	switch (request) {
	case UKL_PUMP_RUN:
		if (copy_from_user(&ends, (void __user *)argument, sizeof(ends)))
			return -EFAULT;
		return run_pump(device, &ends);
	case UKL_PUMP_STOP:
		set_bit(STOPPING, state_of(device));
		return 0;
	case UKL_PUMP_IS_BUSY:
		return test_bit_acquire(BUSY, state_of(device));
	default:
		return -ENOTTY;
	}
}

static int pump_open(struct inode *inode, struct file *device)
{
	*state_of(device) = 0;
	return 0;
}

static const struct file_operations pump_operations = {
	.open		= pump_open,
	.unlocked_ioctl	= pump_ioctl,
};

static struct miscdevice pump_device = {
	.minor	= MISC_DYNAMIC_MINOR,
	.name	= UKL_PUMP_NAME,
	.fops	= &pump_operations,
};
builtin_misc_device(pump_device);
