// SPDX-License-Identifier: MIT
/*
 * Takes on the host the locks that the guest asks for in a volume; ukl_lock.h says how a request
 * gets here. Each owner in the guest has an open file of its own, so the host's kernel tells them
 * apart, and all their locks end with QEMU.
 */
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include "export.h"
#include "files.h"
#include "ukl_lock.h"

struct holder {
	struct holder *next;
	__u64 inode, owner;
	__u8 kind;
	/* Once the host has replaced a file, the guest may know both by one inode. */
	dev_t host_device;
	ino_t host_inode;
	int fd;
};

/* QEMU serves requests on a pool of threads. */
static pthread_mutex_t holders_mutex = PTHREAD_MUTEX_INITIALIZER;
static struct holder *holders;

static bool same_owner(const struct holder *holder, const struct ukl_lock *lock)
{
	return holder->inode == lock->inode && holder->owner == lock->owner &&
	       holder->kind == lock->kind;
}

static struct holder *find_holder(const struct ukl_lock *lock, const struct stat *file)
{
	for (struct holder *holder = holders; holder; holder = holder->next) {
		if (same_owner(holder, lock) && holder->host_device == file->st_dev &&
		    holder->host_inode == file->st_ino)
			return holder;
	}
	return NULL;
}

/*
 * @fd stands for one open file of the guest's, and QEMU may close it when it runs short. A process
 * may share that file with others, and may lock through any that it has, for reading or writing.
 */
static int open_for_owner(int fd, const struct ukl_lock *lock)
{
	char path[32];
	int own = -1;

	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	if (lock->kind == UKL_LOCK_PROCESS && lock->writable)
		own = open(path, O_RDWR | O_NONBLOCK | O_CLOEXEC);
	if (lock->kind == UKL_LOCK_PROCESS && own < 0)
		own = open(path, (fcntl(fd, F_GETFL) & O_ACCMODE) | O_NONBLOCK | O_CLOEXEC);
	/* The file's mode may forbid opening it again. */
	return own < 0 ? fcntl(fd, F_DUPFD_CLOEXEC, 0) : own;
}

static struct holder *add_holder(int fd, const struct ukl_lock *lock, const struct stat *file)
{
	int own = open_for_owner(fd, lock);
	struct holder *holder = own < 0 ? NULL : malloc(sizeof(*holder));

	if (!holder) {
		close(own);
		return NULL;
	}
	*holder = (struct holder){
		holders, lock->inode, lock->owner, lock->kind, file->st_dev, file->st_ino, own
	};
	return holders = holder;
}

static struct flock range_of(const struct ukl_lock *lock)
{
	return (struct flock){ .l_type = lock->type, .l_start = lock->start, .l_len = lock->length };
}

/* This and those below return 0 or an errno. */
static int apply(int fd, const struct ukl_lock *lock)
{
	struct flock range = range_of(lock);
	int how = lock->type == F_UNLCK ? LOCK_UN : lock->type == F_RDLCK ? LOCK_SH : LOCK_EX;

	if (lock->kind == UKL_LOCK_FLOCK)
		return flock(fd, how | LOCK_NB) ? errno : 0;
	return fcntl(fd, F_OFD_SETLK, &range) ? errno : 0;
}

static int forget(const struct ukl_lock *lock)
{
	const struct ukl_lock everything = { .kind = lock->kind, .type = F_UNLCK };

	for (struct holder **link = &holders, *holder; (holder = *link);) {
		if (!same_owner(holder, lock)) {
			link = &holder->next;
			continue;
		}
		/* Closing is not enough while QEMU has the same open file. */
		apply(holder->fd, &everything);
		close(holder->fd);
		*link = holder->next;
		free(holder);
	}
	return 0;
}

static int test(int fd, struct ukl_lock *lock)
{
	struct flock range = range_of(lock);

	if (fcntl(fd, F_OFD_GETLK, &range))
		return errno;
	lock->type = range.l_type;
	lock->start = range.l_start;
	lock->length = range.l_len;
	return 0;
}

static int serve(int fd, struct ukl_lock *lock)
{
	struct holder *holder;
	struct stat file;

	if (lock->action == UKL_LOCK_FORGET)
		return forget(lock);
	if (fstat(fd, &file))
		return errno;
	holder = find_holder(lock, &file);
	if (lock->action == UKL_LOCK_TEST)
		return test(holder ? holder->fd : fd, lock);

	/* The guest's kernel has checked this, but it is not the guest that enforces :ro. */
	if (lock->kind != UKL_LOCK_FLOCK && lock->type == F_WRLCK &&
	    (fcntl(fd, F_GETFL) & O_ACCMODE) == O_RDONLY)
		return EBADF;
	if (!holder)
		holder = add_holder(fd, lock, &file);
	return holder ? apply(holder->fd, lock) : ENOLCK;
}

EXPORT ssize_t preadv64(int fd, const struct iovec *buffers, int count, off64_t offset)
{
	bool is_request = count == 1 && buffers->iov_len == UKL_LOCK_READ_SIZE;
	struct ukl_lock lock;

	if (is_request && (__u64)offset == UKL_RESIZE_OFFSET)
		return serve_resize(fd, buffers->iov_base);
	if (!is_request || (__u64)offset != UKL_LOCK_OFFSET)
		return syscall(SYS_preadv, fd, buffers, count, offset, 0);

	/* The guest can change its memory at any time. */
	memcpy(&lock, buffers->iov_base, sizeof(lock));
	pthread_mutex_lock(&holders_mutex);
	lock.error = serve(fd, &lock);
	pthread_mutex_unlock(&holders_mutex);
	memcpy(buffers->iov_base, &lock, sizeof(lock));
	return UKL_LOCK_READ_SIZE;
}
