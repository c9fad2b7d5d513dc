// SPDX-License-Identifier: MIT
/*
 * Finds block devices by what is on them. Outside virtio, drivers probe side by side and after init
 * has started, so a device may come late, and under another name at each boot.
 */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <linux/magic.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "init.h"

#define WAIT_SECONDS	60
#define POLLS_A_SECOND	20

#define EXT4_SUPERBLOCK_AT	1024

struct ext4_superblock {
	char before_magic[0x38];
	uint16_t magic;
	char before_label[0x3e];
	char label[16];
};

static bool read_ext4(const char *device, struct ext4_superblock *super)
{
	int fd = open(device, O_RDONLY | O_CLOEXEC);
	bool read = pread(fd, super, sizeof(*super), EXT4_SUPERBLOCK_AT) == sizeof(*super);

	close(fd);
	return read && super->magic == EXT4_SUPER_MAGIC;
}

bool has_ext4(const char *device)
{
	struct ext4_superblock super;

	return read_ext4(device, &super);
}

static bool has_label(const char *device, const char *label)
{
	struct ext4_superblock super;

	return read_ext4(device, &super) && !strncmp(super.label, label, sizeof(super.label));
}

static bool has_partition_name(const char *device, const char *name)
{
	char path[128], line[128], *value;
	bool found = false;
	FILE *file;

	snprintf(path, sizeof(path), "/sys/class/block/%s/uevent", basename(device));
	file = fopen(path, "re");
	if (!file)
		return false;
	while (!found && fscanf(file, "%127[^\n]\n", line) == 1)
		found = (value = record_value(line, "PARTNAME")) && !strcmp(value, name);
	fclose(file);
	/* The node in /dev comes a moment after the entry in /sys, and works a moment after that. */
	return found && !close(open(device, O_RDONLY | O_CLOEXEC));
}

struct search {
	const char *pattern;	/* the devices to look at, in /sys */
	bool (*matches)(const char *device, const char *key);
	const char *key;
	const char *what;	/* for messages */
};

static struct list look(const struct search *search)
{
	struct list found = { 0 };
	glob_t all;

	if (glob(search->pattern, 0, NULL, &all))
		return found;
	for (size_t i = 0; i < all.gl_pathc; i++) {
		char device[64];

		snprintf(device, sizeof(device), "/dev/%s", basename(all.gl_pathv[i]));
		if (search->matches(device, search->key))
			list_add(&found, text("%s", device));
	}
	globfree(&all);
	return found;
}

/* Returns at least one device. */
static struct list wait_for(const struct search *search, const char *advice)
{
	unsigned int seconds = seconds_setting("UKL_DISK_SECONDS", WAIT_SECONDS);

	for (unsigned int i = 0;; i++) {
		struct list found = look(search);

		if (found.count)
			return found;
		if (i == seconds * POLLS_A_SECOND)
			break;
		if (i == POLLS_A_SECOND)
			dprintf(STDERR_FILENO, "ukl: waiting for %s\n", search->what);
		usleep(1000000 / POLLS_A_SECOND);
	}
	errno = ENODEV;
	fail("find %s in %u s (%s; UKL_DISK_SECONDS waits longer)", search->what, seconds, advice);
}

/* The name is a digest of the whole disk, so if two have it, either will do. */
const char *find_partition(const char *name)
{
	struct search search = { "/sys/class/block/*", has_partition_name, name, "the boot disk" };

	return wait_for(&search, "--kernel-config can add a driver for its controller").items[0];
}

/* Whole disks only: on a real machine, a partition is most likely another system's. */
const char *find_labelled(const char *label, const char *path)
{
	const char *kind = text("the label \"%s\"", label);
	struct search search = { "/sys/block/*", has_label, label, text("the disk for %s", path) };
	struct list found = wait_for(&search, text("attach an ext4 disk with %s", kind));

	if (found.count > 1) {
		errno = ENOTUNIQ;
		fail("choose %s (%s and %s both have %s; detach one, or use e2label)", search.what,
		     found.items[0], found.items[1], kind);
	}
	return found.items[0];
}
