// SPDX-License-Identifier: MIT
/* What QEMU's 9p server would refuse, though its user may do it. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <ukl_lock.h>

#include "export.h"
#include "files.h"

/* A read-only volume has no descriptor that could write. */
ssize_t serve_resize(int fd, void *buffer)
{
	struct ukl_resize request;

	memcpy(&request, buffer, sizeof(request));
	request.error = ftruncate(fd, request.size) ? errno : 0;
	memcpy(buffer, &request, sizeof(request));
	return UKL_LOCK_READ_SIZE;
}

/* The guest's root is QEMU's user, and may give a file to itself. */
EXPORT int fchownat(int folder, const char *name, uid_t user, gid_t group, int flags)
{
	return syscall(SYS_fchownat, folder, name, user ?: geteuid(), group ?: getegid(), flags);
}

/*
 * QEMU opens no special file, so that a guest cannot use one of the host's. That also fails the
 * chmod after it has made a socket or a FIFO. For that it holds a mere path, which can neither read
 * nor write, so there the file may pass for a regular one. The guest's kernel does the rest itself.
 */
EXPORT int fstat64(int fd, struct stat64 *info)
{
	if (syscall(SYS_fstat, fd, info))
		return -1;
	if ((S_ISSOCK(info->st_mode) || S_ISFIFO(info->st_mode)) && fcntl(fd, F_GETFL) & O_PATH)
		info->st_mode = (info->st_mode & ~S_IFMT) | S_IFREG;
	return 0;
}
