// SPDX-License-Identifier: GPL-2.0-only
/*
 * Locks on a volume. Each is taken twice: on the host, which decides, and here,
 * so that Linux drops it on close, wakes those who wait, and finds deadlocks.
 */
#include <linux/filelock.h>
#include <linux/pagemap.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/ukl_lock.h>
#include <linux/uio.h>
#include <net/9p/9p.h>
#include <net/9p/client.h>

#include "ukl_locks.h"
#include "v9fs.h"
#include "v9fs_vfs.h"

/* The host cannot tell us when its lock is free. */
#define RETRY_MS	20

/* Keeps the host's locks and ours in step. Nobody waits for a lock with it held. */
static DEFINE_MUTEX(in_step);

enum limit { NO_HOST, FOLDER, MAPPING };

static const char *const limits[] = {
	[NO_HOST] = "is locked in the guest alone, because this QEMU does not pass locks on. Let nothing else write to the volume, or use --disk.",
	[FOLDER] = "is a folder, so it is locked in the guest alone. To keep others out, lock a file in it.",
	[MAPPING] = "is locked and mapped into memory, as SQLite's WAL mode does, and a mapping is not shared outside the guest. Let nothing else open it meanwhile, or use journal_mode=DELETE.",
};

/* A bit of the session's flags, above those of 9p. */
#define WARNED(limit)	BIT(24 + (limit))

/* Once for each volume. src/vm/console.ts passes the line on to the user. */
static void warn_of(struct file *file, enum limit limit)
{
	struct v9fs_session_info *session = v9fs_inode2v9ses(file_inode(file));
	char buffer[256];
	const char *path;

	if (session->flags & WARNED(limit))
		return;
	session->flags |= WARNED(limit);

	path = file_path(file, buffer, sizeof(buffer));
	if (IS_ERR(path))
		path = "a file in a volume";
	pr_err("ukl: warning: %*pEs %s\n", (int)strlen(path), path, limits[limit]);
}

static enum ukl_lock_kind kind_of(struct file_lock *fl)
{
	if (fl->c.flc_flags & FL_FLOCK)
		return UKL_LOCK_FLOCK;
	/* The unlock on close lacks FL_OFDLCK. */
	return fl->c.flc_owner == fl->c.flc_file ? UKL_LOCK_OPEN_FILE : UKL_LOCK_PROCESS;
}

/* A host that cannot lock has no lock in the way, so that a lone writer works. */
static int ask_host(struct file *file, enum ukl_lock_action action, struct file_lock *fl)
{
	/* Aligned to its size, and so in one page. A release must not fail. */
	struct ukl_lock *lock __free(kfree) =
		kzalloc(UKL_LOCK_READ_SIZE, GFP_KERNEL | __GFP_NOFAIL);
	struct kvec buffer = { lock, UKL_LOCK_READ_SIZE };
	struct iov_iter iter;
	int error;

	/* Only a fatal signal interrupts, and we must still learn what the host has done. */
	do {
		*lock = (struct ukl_lock){
			.inode = (unsigned long)file_inode(file),
			.owner = (unsigned long)fl->c.flc_owner,
			.start = fl->fl_start,
			.length = fl->fl_end == OFFSET_MAX ? 0 : fl->fl_end - fl->fl_start + 1,
			.action = action,
			.kind = kind_of(fl),
			.type = fl->c.flc_type,
			.writable = !IS_RDONLY(file_inode(file)),
			.error = ENOLCK,
		};
		iov_iter_kvec(&iter, ITER_DEST, &buffer, 1, buffer.iov_len);
		p9_client_read_once(file->private_data, UKL_LOCK_OFFSET, &iter, &error);
	} while (error == -ERESTARTSYS);

	if (error == -EINVAL) {
		warn_of(file, NO_HOST);
		lock->type = F_UNLCK;
	} else if (error || lock->error) {
		return error ?: -lock->error;
	}

	if (action == UKL_LOCK_TEST) {
		fl->c.flc_type = lock->type;
		fl->fl_start = lock->start;
		fl->fl_end = lock->length ? lock->start + lock->length - 1 : OFFSET_MAX;
		/* As for a process in another namespace. */
		fl->c.flc_pid = 0;
	}
	return 0;
}

/* Does here what @fl asks, but as @type, and with @set and without @clear among its flags. */
static int lock_here(struct file *file, struct file_lock *fl, int type, int set, int clear)
{
	struct file_lock copy;

	/* Linux may change the range of a request, and we may need it again. */
	locks_init_lock(&copy);
	locks_copy_lock(&copy, fl);
	copy.c.flc_type = type;
	copy.c.flc_flags = (fl->c.flc_flags | set) & ~clear;
	return locks_lock_file_wait(file, &copy);
}

/* Whether the owner of @fl has any lock of that family on the file. */
static bool holds_any(struct file *file, struct file_lock *fl)
{
	struct file_lock_context *locks = locks_inode_context(file_inode(file));
	struct list_head *family;
	struct file_lock *held;

	if (!locks)
		return false;
	family = fl->c.flc_flags & FL_FLOCK ? &locks->flc_flock : &locks->flc_posix;

	guard(spinlock)(&locks->flc_lock);
	for_each_file_lock(held, family) {
		if (held->c.flc_owner == fl->c.flc_owner)
			return true;
	}
	return false;
}

static int release(struct file *file, struct file_lock *fl)
{
	int error;

	guard(mutex)(&in_step);
	if (!holds_any(file, fl))
		return 0;
	error = lock_here(file, fl, F_UNLCK, 0, 0);
	return error ?: ask_host(file, holds_any(file, fl) ? UKL_LOCK_SET : UKL_LOCK_FORGET, fl);
}

static int try_to_take(struct file *file, struct file_lock *fl)
{
	int error;

	guard(mutex)(&in_step);
	error = ask_host(file, UKL_LOCK_SET, fl);
	if (!error)
		error = lock_here(file, fl, fl->c.flc_type, 0, FL_SLEEP);
	if (!error)
		return 0;

	/* flock() gives up the old lock even when it cannot have the new one. */
	if (fl->c.flc_flags & FL_FLOCK)
		lock_here(file, fl, F_UNLCK, 0, 0);
	if (!holds_any(file, fl))
		ask_host(file, UKL_LOCK_FORGET, fl);
	return error;
}

static int take(struct file *file, struct file_lock *fl)
{
	struct inode *inode = file_inode(file);
	int error;

	while ((error = try_to_take(file, fl)) == -EAGAIN && (fl->c.flc_flags & FL_SLEEP)) {
		schedule_timeout_interruptible(msecs_to_jiffies(RETRY_MS));
		if (signal_pending(current))
			return -ERESTARTSYS;
		/* If the holder is in the guest, this sleeps until it lets go. */
		error = lock_here(file, fl, fl->c.flc_type, FL_ACCESS, 0);
		if (error)
			return error;
	}
	if (error)
		return error;

	/* The last holder may have changed the file. An append goes by the size that we know. */
	invalidate_mapping_pages(inode->i_mapping, 0, -1);
	inode_lock(inode);
	v9fs_refresh_inode_dotl(file->private_data, inode);
	inode_unlock(inode);
	return 0;
}

static int test(struct file *file, struct file_lock *fl)
{
	int type = fl->c.flc_type;

	/* Only here can a holder in the guest be named. F_UNLCK asks for the owner's own locks. */
	posix_test_lock(file, fl);
	if (!lock_is_unlock(fl) || type == F_UNLCK)
		return 0;
	fl->c.flc_type = type;
	return ask_host(file, UKL_LOCK_TEST, fl);
}

/* Serves fcntl() and flock(). */
int v9fs_ukl_lock(struct file *file, int cmd, struct file_lock *fl)
{
	if (IS_GETLK(cmd))
		return test(file, fl);
	if (!IS_SETLK(cmd) && !IS_SETLKW(cmd))
		return -EINVAL;

	filemap_write_and_wait(file->f_mapping);
	if (lock_is_unlock(fl))
		return release(file, fl);
	if (mapping_mapped(file->f_mapping))
		warn_of(file, MAPPING);
	return take(file, fl);
}

/* A folder cannot be read as a file can, so no request reaches the host. */
int v9fs_ukl_lock_dir(struct file *file, int cmd, struct file_lock *fl)
{
	if (!lock_is_unlock(fl))
		warn_of(file, FOLDER);
	return locks_lock_file_wait(file, fl);
}

void v9fs_ukl_mapped(struct file *file)
{
	if (vfs_inode_has_locks(file_inode(file)))
		warn_of(file, MAPPING);
}
