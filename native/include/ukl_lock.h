/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * How the guest's kernel asks for a lock on a file in a volume. The ends are
 * kernel/files/fs/9p/ukl_locks.c and native/qemu/locks.c.
 *
 * QEMU grants every 9p lock without taking it, and tells libc nothing of it.
 * So the request travels as a read of the file, at an offset that no file has,
 * into a buffer that holds the request. QEMU hands the guest's own memory to
 * preadv(), along with its descriptor for the file. A read is the one operation
 * with both that a read-only volume allows.
 *
 * Built files keep their kernel, so another layout needs another offset.
 */
#ifndef UKL_LOCK_H
#define UKL_LOCK_H

#include <linux/types.h>

#define UKL_LOCK_OFFSET		0x80000000756b6c01ULL

/* The same way, for ftruncate(). The buffer holds a struct ukl_resize. */
#define UKL_RESIZE_OFFSET	0x80000000756b6c02ULL

/* The 9p client would copy a read of 1,024 bytes or fewer. */
#define UKL_LOCK_READ_SIZE	2048

enum ukl_lock_action {
	UKL_LOCK_SET,		/* never waits */
	UKL_LOCK_TEST,		/* answers with the lock that is in the way, or F_UNLCK */
	UKL_LOCK_FORGET,	/* the owner has no lock left on the file */
};

enum ukl_lock_kind {
	UKL_LOCK_PROCESS,	/* F_SETLK */
	UKL_LOCK_OPEN_FILE,	/* F_OFD_SETLK */
	UKL_LOCK_FLOCK,
};

struct ukl_lock {
	__u64 inode;		/* these two are names, and mean nothing to the host */
	__u64 owner;
	__s64 start;
	__s64 length;		/* 0: to the end, wherever that will be */
	__u8 action;
	__u8 kind;
	__u8 type;		/* F_RDLCK, F_WRLCK or F_UNLCK */
	__u8 writable;		/* the volume is */
	__s32 error;		/* the answer: 0 or an errno */
};

struct ukl_resize {
	__s64 size;
	__s32 error;		/* the answer: 0 or an errno */
};

#endif
