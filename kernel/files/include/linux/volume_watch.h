/* SPDX-License-Identifier: GPL-2.0-only */
/* How inotify tells ukl/volume_watch.c of its watches. */
#ifndef _LINUX_VOLUME_WATCH_H
#define _LINUX_VOLUME_WATCH_H

#include <linux/fsnotify_backend.h>

void volume_watch_begin(struct fsnotify_group *group, const struct path *path);
void volume_watch_end(struct fsnotify_mark *mark);

#endif /* _LINUX_VOLUME_WATCH_H */
