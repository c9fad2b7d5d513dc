/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef FS_9P_UKL_LOCKS_H
#define FS_9P_UKL_LOCKS_H

#include <linux/fs.h>

int v9fs_ukl_lock(struct file *file, int cmd, struct file_lock *fl);
int v9fs_ukl_lock_dir(struct file *file, int cmd, struct file_lock *fl);
void v9fs_ukl_mapped(struct file *file);

#endif
