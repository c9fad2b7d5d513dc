// SPDX-License-Identifier: GPL-2.0-only
/*
 * Lets inotify see what the host changes in a volume. 9p has no notices, so the
 * host watches the same path, and init carries the messages (native/init/watches.c).
 *
 * Each read of the device gives "watch=ID PATH" or "unwatch=ID", with a NUL.
 * Each write is an event: "ID MASK NAME", where NAME may be empty.
 */
#include <linux/magic.h>
#include <linux/miscdevice.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <linux/volume_watch.h>
#include <linux/xarray.h>

#include "../fs/notify/inotify/inotify.h"

#define MAX_MESSAGE	(PATH_MAX + 32)

/**
 * struct watch - an inotify watch in a volume
 * @unread:	in @news, while the host has yet to hear of its beginning or its end
 * @id:		the address of its mark, which lives at least until @has_ended
 * @has_ended:	it has left @watches, and is freed when that has been read
 * @path:	of what is watched
 */
struct watch {
	struct list_head	unread;
	unsigned long		id;
	bool			has_ended;
	char			path[];
};

/* Its lock also guards @news. A watch can end in reclaim, so that lock must not be a mutex. */
static DEFINE_XARRAY(watches);
static LIST_HEAD(news);
static DECLARE_WAIT_QUEUE_HEAD(readers);
static bool has_host;

static struct watch *new_watch(const struct path *path)
{
	char *room __free(kfree) = kmalloc(PATH_MAX, GFP_KERNEL);
	const char *name = room ? d_path(path, room, PATH_MAX) : NULL;
	struct watch *watch;
	size_t size;

	if (IS_ERR_OR_NULL(name))
		return NULL;
	size = strlen(name) + 1;
	watch = kzalloc(struct_size(watch, path, size), GFP_KERNEL);
	if (watch)
		memcpy(watch->path, name, size);
	return watch;
}

/* Returns false if the mark is known already, or another thread has removed it. */
static bool add(struct watch *watch, const struct fsnotify_mark *mark)
{
	guard(spinlock)(&watches.xa_lock);
	watch->id = (unsigned long)mark;
	if (!(READ_ONCE(mark->flags) & FSNOTIFY_MARK_FLAG_ALIVE) ||
	    __xa_insert(&watches, watch->id, watch, GFP_ATOMIC))
		return false;
	list_add_tail(&watch->unread, &news);
	wake_up(&readers);
	return true;
}

void volume_watch_begin(struct fsnotify_group *group, const struct path *path)
{
	struct fsnotify_mark *mark;
	struct watch *watch;

	if (!READ_ONCE(has_host) || path->dentry->d_sb->s_magic != V9FS_MAGIC)
		return;
	mark = fsnotify_find_inode_mark(d_inode(path->dentry), group);
	if (!mark)
		return;
	watch = new_watch(path);
	if (watch && !add(watch, mark))
		kfree(watch);
	fsnotify_put_mark(mark);
}

void volume_watch_end(struct fsnotify_mark *mark)
{
	struct watch *watch;

	guard(spinlock)(&watches.xa_lock);
	watch = __xa_erase(&watches, (unsigned long)mark);
	if (!watch)
		return;
	watch->has_ended = true;
	list_move_tail(&watch->unread, &news);
	wake_up(&readers);
}

/* Returns the size of the message, or 0 if there is none. */
static int take_news(char *message)
{
	struct watch *watch;
	int length;

	guard(spinlock)(&watches.xa_lock);
	watch = list_first_entry_or_null(&news, struct watch, unread);
	if (!watch)
		return 0;
	list_del_init(&watch->unread);
	if (!watch->has_ended)
		return scnprintf(message, MAX_MESSAGE, "watch=%lx %s", watch->id, watch->path) + 1;

	length = scnprintf(message, MAX_MESSAGE, "unwatch=%lx", watch->id);
	kfree(watch);
	return length + 1;
}

static ssize_t read_news(struct file *device, char __user *to, size_t room, loff_t *unused)
{
	char *message __free(kfree) = kmalloc(MAX_MESSAGE, GFP_KERNEL);
	int size;

	if (!message)
		return -ENOMEM;
	if (room < MAX_MESSAGE)
		return -EINVAL;
	do {
		if (wait_event_interruptible(readers, !list_empty(&news)))
			return -ERESTARTSYS;
		size = take_news(message);
	} while (!size);
	return copy_to_user(to, message, size) ? -EFAULT : size;
}

static struct fsnotify_mark *get_mark(unsigned long id)
{
	struct fsnotify_mark *mark = (struct fsnotify_mark *)id;

	guard(spinlock)(&watches.xa_lock);
	if (!xa_load(&watches, id))
		return NULL;
	fsnotify_get_mark(mark);
	return mark;
}

static ssize_t write_event(struct file *device, const char __user *from, size_t size, loff_t *unused)
{
	char message[NAME_MAX + 32] = "";
	struct fsnotify_mark *mark;
	unsigned long id;
	struct qstr name;
	int end;
	u32 mask;

	if (size >= sizeof(message))
		return -EINVAL;
	if (copy_from_user(message, from, size))
		return -EFAULT;
	if (sscanf(message, "%lx %x%n", &id, &mask, &end) != 2 || message[end] != ' ')
		return -EINVAL;
	name = (struct qstr)QSTR_INIT(message + end + 1, strlen(message + end + 1));

	mark = get_mark(id);
	if (!mark)
		return -ENOENT;
	if (mask & READ_ONCE(mark->mask) & IN_ALL_EVENTS)
		inotify_handle_inode_event(mark, mask, NULL, NULL, name.len ? &name : NULL, 0);
	fsnotify_put_mark(mark);
	return size;
}

static int open_device(struct inode *inode, struct file *device)
{
	WRITE_ONCE(has_host, true);
	return 0;
}

static const struct file_operations watch_operations = {
	.open	= open_device,
	.read	= read_news,
	.write	= write_event,
};

static struct miscdevice watch_device = {
	.minor	= MISC_DYNAMIC_MINOR,
	.name	= "ukl-watch",
	.fops	= &watch_operations,
};
builtin_misc_device(watch_device);
