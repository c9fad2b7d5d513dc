// SPDX-License-Identifier: MIT
/* What outlasts the machine: the folders of -v, and the disks of --disk. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <unistd.h>

#include "init.h"

/*
 * directio sends each write to the host at once. cache=mmap is there only so that shared
 * mappings work, which SQLite needs.
 */
#define VOLUME_OPTIONS "trans=virtio,version=9p2000.L,msize=512000,cache=mmap,directio"

/*
 * SQLite commits by deleting its journal, and by default does not sync the folder after that. Nor
 * do most programs that rename a file into place. So each change to a folder waits for the disk.
 */
#define DISK_FLAGS	MS_DIRSYNC
#define DISK_OPTIONS	"errors=remount-ro"

struct storage {
	const char *path, *type, *source, *options;
	unsigned long flags;
};

static struct storage *all;
static size_t count;

static struct storage *at_path(const char *path)
{
	for (size_t i = 0; i < count; i++) {
		if (!strcmp(all[i].path, path))
			return &all[i];
	}
	return NULL;
}

/* What `ukl run` was given takes the place of what a built file has stored. */
static void add(struct storage storage)
{
	*(at_path(storage.path) ?: &all[count++]) = storage;
}

static bool is_claimed(const char *device)
{
	for (size_t i = 0; i < count; i++) {
		if (!strcmp(all[i].source, device))
			return true;
	}
	return false;
}

/* Passes over any other disk, such as the one that firmware has booted from. */
static const char *find_disk(const char *path)
{
	for (char letter = 'a'; letter <= 'z'; letter++) {
		const char *device = text("/dev/vd%c", letter);

		if (!is_claimed(device) && has_ext4(device))
			return device;
	}
	errno = ENODEV;
	fail("find the disk for %s (give `ukl run` a --disk, or attach its file as a virtio disk)",
	     path);
}

static int outer_first(const void *a, const void *b)
{
	return strcmp(((const struct storage *)a)->path, ((const struct storage *)b)->path);
}

void mount_storage(const struct launch *launch)
{
	all = calloc(launch->disks.count + launch->volumes.count + 1, sizeof(*all));
	if (!all)
		fail("allocate memory");

	for (size_t i = 0; i < launch->disks.count; i++) {
		char *path = launch->disks.items[i];
		const char *device = strsep(&path, ":");

		if (i < launch->labels.count)
			device = find_labelled(launch->labels.items[i], path);
		add((struct storage){ path, "ext4", device, DISK_OPTIONS, DISK_FLAGS });
	}
	for (size_t i = 0; i < launch->volumes.count; i++) {
		const char *volume = launch->volumes.items[i];
		unsigned long flags = strncmp(volume, "ro:", 3) ? 0 : MS_RDONLY;

		add((struct storage){ volume + 3, "9p", text("vol%zu", i), VOLUME_OPTIONS, flags });
	}
	for (size_t i = 0; i < count; i++) {
		if (!*all[i].source)
			all[i].source = find_disk(all[i].path);
	}

	if (launch->host_ids)
		write_file("/sys/module/9p/parameters/host_ids", launch->host_ids);
	qsort(all, count, sizeof(*all), outer_first);
	for (size_t i = 0; i < count; i++)
		mount_at(all[i].path, all[i].type, all[i].source, all[i].flags, all[i].options);
}

/* Call once no other process is left. A disk then has no journal to replay. */
void close_storage(void)
{
	/* Init shares the application's working directory, and would keep its disk busy. */
	if (chdir("/"))
		return;
	for (size_t i = count; i--;)
		umount2(all[i].path, MNT_DETACH);
}
