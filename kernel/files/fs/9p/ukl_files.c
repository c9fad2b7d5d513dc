// SPDX-License-Identifier: GPL-2.0-only
/* Makes the files of a volume behave as they do for QEMU's user on the host. */
#include <linux/moduleparam.h>
#include <linux/slab.h>
#include <linux/ukl_lock.h>
#include <linux/uio.h>

#include "ukl_files.h"

#define MAX_IDS		64

static unsigned int host_ids[MAX_IDS], count;
module_param_array(host_ids, uint, &count, 0600);
MODULE_PARM_DESC(host_ids, "The user that QEMU runs as, and then its groups");

/* -EOPNOTSUPP if QEMU lacks our library. */
static int resize_on_host(struct p9_fid *fid, loff_t size)
{
	struct ukl_resize *request __free(kfree) = kzalloc(UKL_LOCK_READ_SIZE, GFP_KERNEL);
	struct kvec buffer = { request, UKL_LOCK_READ_SIZE };
	struct iov_iter iter;
	int error;

	if (!request)
		return -ENOMEM;
	*request = (struct ukl_resize){ .size = size, .error = EOPNOTSUPP };
	iov_iter_kvec(&iter, ITER_DEST, &buffer, 1, buffer.iov_len);
	p9_client_read_once(fid, UKL_RESIZE_OFFSET, &iter, &error);
	return error == -EINVAL ? -EOPNOTSUPP : error ?: -request->error;
}

/* An open file's name may be gone, or be another file's by now. */
int v9fs_ukl_setattr(struct p9_fid *fid, const struct iattr *asked, struct p9_iattr_dotl *request)
{
	const unsigned int ftruncate = ATTR_FILE | ATTR_SIZE;
	int error = -EOPNOTSUPP;

	if ((asked->ia_valid & (ftruncate | ATTR_MODE | ATTR_OPEN)) == ftruncate)
		error = resize_on_host(fid, asked->ia_size);
	return error == -EOPNOTSUPP ? p9_client_setattr(fid, request) : error;
}

static umode_t rights_on_host(const struct inode *inode)
{
	if (i_uid_read(inode) == host_ids[0])
		return inode->i_mode >> 6;
	for (unsigned int i = 1; i < count; i++) {
		if (i_gid_read(inode) == host_ids[i])
			return inode->i_mode >> 3;
	}
	return inode->i_mode;
}

/* Every other call is refused by the host itself, but access() never reaches it. */
int v9fs_ukl_permission(struct mnt_idmap *idmap, struct inode *inode, int mask)
{
	int wanted = mask & (MAY_READ | MAY_WRITE | MAY_EXEC);

	if (mask & MAY_ACCESS && host_ids[0] && wanted & ~rights_on_host(inode))
		return -EACCES;
	return generic_permission(idmap, inode, mask);
}
