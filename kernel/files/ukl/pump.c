// SPDX-License-Identifier: GPL-2.0-only
/*
 * Copies one file to another in a kernel thread, for init.
 *
 * A CPU that goes from the application to a ring-3 task and back writes CR4
 * twice, and under KVM each write exits and flushes the TLB. A server would pay
 * that for every line of its log. A kernel thread leaves CR4 as it finds it.
 */
#include <linux/completion.h>
#include <linux/file.h>
#include <linux/fs.h>
#include <linux/kthread.h>
#include <linux/miscdevice.h>
#include <linux/sched/task.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <linux/ukl_pump.h>

/* The most that a virtio-serial port takes in one write. */
#define CHUNK	SZ_32K

/**
 * struct run - one UKL_PUMP_RUN; it lives on the caller's stack
 * @device:	its private_data is set to ask for a stop
 * @from:	the source
 * @to:		the destination
 * @chunk:	the bytes on their way
 * @total:	bytes written
 * @done:	the thread has nothing more to copy
 */
struct run {
	struct file		*device;
	struct file		*from;
	struct file		*to;
	char			*chunk;
	long			total;
	struct completion	done;
};

static bool copy_chunk(struct run *run)
{
	ssize_t size = kernel_read(run->from, run->chunk, CHUNK, NULL);

	if (size <= 0 || READ_ONCE(run->device->private_data))
		return false;

	for (ssize_t at = 0, written; at < size; at += written) {
		written = kernel_write(run->to, run->chunk + at, size - at, NULL);
		if (written <= 0)
			return false;
		run->total += written;
	}
	return true;
}

static int pump_thread(void *data)
{
	struct run *run = data;

	while (!kthread_should_stop() && copy_chunk(run))
		cond_resched();
	complete(&run->done);
	return 0;
}

static long run_pump(struct file *device, struct ukl_pump_ends ends)
{
	struct file *from __free(fput) = fget(ends.from);
	struct file *to __free(fput) = fget(ends.to);
	char *chunk __free(kvfree) = kvmalloc(CHUNK, GFP_KERNEL);
	struct run run = { device, from, to, chunk };
	struct task_struct *thread;

	if (!from || !to)
		return -EBADF;
	if (!chunk)
		return -ENOMEM;

	init_completion(&run.done);
	thread = kthread_create(pump_thread, &run, UKL_PUMP_NAME);
	if (IS_ERR(thread))
		return PTR_ERR(thread);
	wake_up_process(get_task_struct(thread));

	/* Stopping the thread loses the chunk that it holds, so only a fatal signal may. */
	wait_for_completion_state(&run.done, TASK_KILLABLE | TASK_NOLOAD);
	kthread_stop_put(thread);
	return run.total;
}

static long pump_ioctl(struct file *device, unsigned int request, unsigned long argument)
{
	struct ukl_pump_ends ends;

	switch (request) {
	case UKL_PUMP_RUN:
		if (copy_from_user(&ends, (void __user *)argument, sizeof(ends)))
			return -EFAULT;
		return run_pump(device, ends);
	case UKL_PUMP_STOP:
		WRITE_ONCE(device->private_data, device);
		return 0;
	default:
		return -ENOTTY;
	}
}

static int pump_open(struct inode *inode, struct file *device)
{
	device->private_data = NULL;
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
