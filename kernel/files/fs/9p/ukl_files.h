/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef FS_9P_UKL_FILES_H
#define FS_9P_UKL_FILES_H

#include <linux/fs.h>
#include <net/9p/9p.h>
#include <net/9p/client.h>

int v9fs_ukl_setattr(struct p9_fid *fid, const struct iattr *asked, struct p9_iattr_dotl *request);
int v9fs_ukl_permission(struct mnt_idmap *idmap, struct inode *inode, int mask);

#endif
